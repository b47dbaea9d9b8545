import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { collect } from '@covey/bytes';
import type { FolderSettings } from '@covey/config';
import { toFieldMap } from '@covey/http-cache';
import { canonicalPath } from '@covey/rules';
import { expect, onTestFinished, vi } from 'vitest';
import { openSource, type SourceRequest } from '../../index.ts';

export const BLOCK_BYTES = 1024;

/** A source on a temporary folder. Names are relative to the root, and `-> x` makes a link. */
export function openSite(
  files: Record<string, string>,
  { root = 'site', prefix = '/', ...settings }: Partial<FolderSettings> & { prefix?: string } = {},
) {
  const base = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'covey-folder-')));
  fs.mkdirSync(join(base, 'site'));
  const at = (name: string) => join(base, 'site', name);
  const write = (name: string, content: string) => {
    fs.mkdirSync(dirname(at(name)), { recursive: true });
    if (content.startsWith('-> ')) fs.symlinkSync(content.slice(3), at(name));
    else fs.writeFileSync(at(name), content);
  };
  const replace = (name: string, content: string) => {
    write(`${name}.new`, content);
    fs.renameSync(at(`${name}.new`), at(name));
  };
  for (const [name, content] of Object.entries(files)) write(name, content);

  const changed = new Set<string>();
  const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const source = openSource(
    {
      kind: 'folder',
      root: join(base, root),
      index: ['index.html'],
      notFound: '404.html',
      precompressed: true,
      watch: true,
      revalidateMs: 60_000,
      cacheControl: [],
      ...settings,
    },
    {
      prefix,
      blockBytes: BLOCK_BYTES,
      log,
      onChange: (keys) => keys.forEach((key) => changed.add(key)),
    },
  );
  onTestFinished(async () => {
    await source.close();
    fs.rmSync(base, { recursive: true, force: true });
  });

  const fetch = (target: string, request: Partial<SourceRequest> = {}) =>
    source.fetch({
      method: 'GET',
      target: canonicalPath(target, prefix)!,
      fields: [],
      changeKey: target,
      ...request,
    });
  const get = async (target: string, request?: Partial<SourceRequest>) => {
    const response = await fetch(target, request);
    const text = Buffer.from(await collect(response.body)).toString();
    return {
      ...response,
      ...Object.fromEntries(toFieldMap(response.head.fields)),
      'content-length': String(response.length),
      text,
    };
  };
  const reported = async (key: string) => {
    await vi.waitFor(() => expect([...changed]).toContain(key), { timeout: 3000, interval: 10 });
    changed.delete(key);
  };
  return { source, log, changed, at, write, replace, fetch, get, reported };
}
