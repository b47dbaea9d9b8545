import { setImmediate as nextTurn } from 'node:timers/promises';
import type { GotPage, LotPage, PageQuery } from '@covey/cluster';
import { remainingOf, type HttpSpace, type Meta } from '@covey/copies';
import { isPartKey, splitKey, type Held, type Message } from '@covey/object-space';

/** A large table is read in slices, so that requests are served in between. An `undefined` item marks the end of a slice. */
type Slices<Row> = Iterable<Row | undefined>;

type TableRequest = Message & PageQuery & { readonly table: 'lot' | 'got' | 'hottest' };

/** A page of this node's LOT or GOT, or its most requested objects. */
export async function reportOnTables(
  space: HttpSpace,
  message: Message,
  nowMs: number,
): Promise<Message & (LotPage | GotPage)> {
  const request = message as TableRequest;
  const { type, table } = request;
  if (table === 'got') {
    const { total, rows } = await pageOf(space.tracked(), request);
    const shown = rows.map(({ key, holders, globalCount }) => ({
      ...objectOf(key),
      holders: [...holders],
      globalCount: Math.round(globalCount),
    }));
    return { type, total, rows: shown };
  }
  const { total, rows } = await (table === 'lot' ? pageOf : hottestOf)(space.allHeld(), request);
  return { type, total, rows: rows.map((copy) => lotRowOf(copy, nowMs)) };
}

async function scan<Row>(rows: Slices<Row>, visit: (row: Row) => void): Promise<void> {
  for (const row of rows) {
    if (row) visit(row);
    else await nextTurn();
  }
}

async function pageOf<Row extends { key: string }>(
  all: Slices<Row>,
  { search, offset, limit }: PageQuery,
) {
  const page = { total: 0, rows: [] as Row[] };
  await scan(all, (row) => {
    if (search !== '' && !splitKey(row.key).name.includes(search)) return;
    if (page.total++ >= offset && page.rows.length < limit) page.rows.push(row);
  });
  return page;
}

async function hottestOf(all: Slices<Held<Meta>>, { limit }: PageQuery) {
  const rows: Held<Meta>[] = [];
  await scan(all, (copy) => {
    if (isPartKey(copy.key) || copy.count <= (rows[limit - 1]?.count ?? -1)) return;
    rows.splice(rows.findLastIndex(({ count }) => count >= copy.count) + 1, 0, copy);
    rows.length = Math.min(rows.length, limit);
  });
  return { total: rows.length, rows };
}

function objectOf(key: string) {
  const { name, scope } = splitKey(key);
  return { url: name, scope: scope.replace(/[^ -~].*/s, '').trim(), block: isPartKey(key) };
}

function lotRowOf(copy: Held<Meta>, nowMs: number): LotPage['rows'][number] {
  const { meta } = copy.content;
  return {
    ...objectOf(copy.key),
    home: copy.home,
    role: copy.role,
    sizeBytes: meta?.sizeBytes ?? copy.body.length,
    localCount: Math.round(copy.ownCount),
    globalCount: Math.round(copy.count),
    freshSeconds: meta && Math.floor(remainingOf(copy, nowMs) / 1000),
  };
}
