const MAX_SEGMENTS = 8;
const MAX_PARAMETERS = 4;
const MAX_NAME_LENGTH = 64;
const ANY = '*';
/** The word before an id, as in `poll-7f3a`, `channel=12` and `poll12`. */
const LEADING_WORD = /^[a-z]+[-_.=:]|^[a-z]{3,}(?=\d+$)/i;

/** URLs that differ only in their ids, and so probably run the same code at the source. */
export class UrlKind {
  readonly children = new Map<string, UrlKind>();
  /** The requests of this kind and of the kinds below it. */
  requests = 0;
  /** The kind of the first path segment, which counts the running requests of all below it. */
  readonly top: UrlKind;
  runningBelow = 0;

  constructor(
    readonly parent: UrlKind | undefined,
    readonly name: string,
  ) {
    this.top = parent?.parent ? parent.top : this;
  }
}

/**
 * Sorts the requests under way into kinds, by their path segments and first query parameters. A part
 * counts as an id if it has a digit, or if many other names are already in use at its position.
 */
export class UrlKinds {
  private readonly root = new UrlKind(undefined, '');

  constructor(public maxNames: number) {}

  add(target: string): UrlKind {
    let kind = this.root;
    for (const part of partsOf(target)) {
      const { children } = kind;
      const name = children.has(part) || part === '#' || children.size < this.maxNames ? part : ANY;
      if (!children.has(name)) children.set(name, new UrlKind(kind, name));
      kind = children.get(name)!;
      kind.requests++;
    }
    return kind;
  }

  remove(kind: UrlKind): void {
    for (let each = kind; each.parent; each = each.parent)
      if (--each.requests === 0) each.parent.children.delete(each.name);
  }
}

function partsOf(target: string): string[] {
  const [, path = '', query = ''] = /^\/?([^?]*)\??(.*)/s.exec(target)!;
  return [...path.split('/', MAX_SEGMENTS), ...query.split('&', MAX_PARAMETERS)].map((part) =>
    (/\d/.test(part) ? `${LEADING_WORD.exec(part)?.[0] ?? ''}#` : part).slice(0, MAX_NAME_LENGTH),
  );
}
