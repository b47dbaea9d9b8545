import { COMMENT_MARKS, Comments } from './comments.ts';
import { readTag } from './tag.ts';

export interface Include {
  readonly src: string;
  readonly alt: string | undefined;
  /** `onerror="continue"`, in the tag or by a rule. */
  readonly isOptional: boolean;
}

/** Bytes to send as they are, or a fragment to put in. */
export type Part = Uint8Array | Include;

export interface ScanOptions {
  /** Whether an include without `onerror` is optional. */
  readonly continues?: boolean;
  /** JSON and JavaScript have no `<!-- -->` comments, though their strings may hold such text. */
  readonly isScript?: boolean;
}

export const MAX_TAG_BYTES = 16 * 1024;

const TAG_START =
  /<esi:(include|comment|remove)(?=[ \t\r\n/>])|<\/esi:(?:include|comment|remove)>/g;
const MARK = new RegExp(`${TAG_START.source}|${COMMENT_MARKS.source}`, 'g');
const REMOVE_END = '</esi:remove>';
/** The longest text that `MARK` needs in order to match. */
const LONGEST_START = '</esi:include>'.length;
const START_OF_START = /(?:<\/?[a-z:]*|<!-?|<!--(?:e|es|esi-{0,2})?|-|--!?)$/i;

/**
 * Splits a template into parts, however it is cut into chunks. Of the document around the tags it knows
 * only the comments, so a tag may stand in a script, an attribute or JSON, in any charset that extends ASCII.
 */
export class Scanner {
  /** The end of the last chunk, if it may be the start of a tag. */
  private undecided: Uint8Array | undefined;
  private isRemoving = false;
  private readonly comments: Comments;

  constructor(private readonly options: ScanOptions = {}) {
    this.comments = new Comments(!options.isScript);
  }

  /** Give it each chunk, and undefined at the end. The parts share the chunk's memory. */
  scan(chunk: Uint8Array | undefined): Part[] {
    const bytes = joined(this.undecided, chunk);
    const text = bytes.toString('latin1');
    const parts: Part[] = [];
    let position = 0;
    const keepUpTo = (end: number): void => {
      if (end > position) parts.push(bytes.subarray(position, end));
      position = end;
    };

    for (;;) {
      if (this.isRemoving) {
        const end = text.indexOf(REMOVE_END, position);
        if (end < 0 && !chunk) throw new Error('an esi:remove is never closed');
        position = end < 0 ? undecidedFrom(text, position) : end + REMOVE_END.length;
        if (end < 0) break;
        this.isRemoving = false;
      }
      const decidedEnd = chunk ? undecidedFrom(text, position) : text.length;
      const start = this.nextToReplace(text, position, decidedEnd);
      keepUpTo(start?.index ?? decidedEnd);
      if (!start) break;
      const [opening, name] = start;
      if (name === undefined) {
        position += opening.length;
        continue;
      }

      // No tag holds another, so each byte is read once even if none of them is ever closed.
      const next = nextStart(text, position + 1)?.index;
      const end = next ?? text.length;
      const tag = readTag(text.slice(position, Math.min(end, position + MAX_TAG_BYTES)));
      if (tag === 'unfinished' && end - position > MAX_TAG_BYTES)
        throw new Error(`an esi:${name} is longer than ${MAX_TAG_BYTES} bytes`);
      if (tag === 'unfinished' && next === undefined && chunk) break;
      if (typeof tag === 'string') {
        keepUpTo(position + opening.length);
        continue;
      }
      position += tag.length;
      if (name === 'include') parts.push(includeOf(tag.attributes, this.options));
      this.isRemoving = name === 'remove' && !tag.isSelfClosing;
    }
    this.undecided = position < bytes.length ? bytes.subarray(position) : undefined;
    return parts;
  }

  /** The next ESI tag outside a comment, or the next delimiter of `<!--esi … -->`, that begins before `end`. */
  private nextToReplace(text: string, from: number, end: number): RegExpExecArray | undefined {
    const { comments } = this;
    MARK.lastIndex = from;
    for (let mark; (mark = MARK.exec(text)) && mark.index < end;) {
      comments.pass(text, from, mark.index);
      from = mark.index;
      if (mark[0].includes('esi:') ? !comments.hideTags : comments.meet(mark[0])) return mark;
    }
    comments.pass(text, from, end);
    return undefined;
  }
}

function joined(first: Uint8Array | undefined, second: Uint8Array | undefined): Buffer {
  if (first && second) return Buffer.concat([first, second]);
  const only = first ?? second;
  return only ? Buffer.from(only.buffer, only.byteOffset, only.length) : Buffer.alloc(0);
}

function nextStart(text: string, from: number): RegExpExecArray | null {
  TAG_START.lastIndex = from;
  return TAG_START.exec(text);
}

/** Where the text ends in what may be the start of a tag or a comment's delimiter; otherwise its length. */
function undecidedFrom(text: string, from: number): number {
  const tail = text.slice(Math.max(from, text.length - LONGEST_START));
  return text.length - (START_OF_START.exec(tail)?.[0].length ?? 0);
}

function includeOf(
  attributes: ReadonlyMap<string, string>,
  { continues = false }: ScanOptions,
): Include {
  const onerror = attributes.get('onerror');
  return {
    src: attributes.get('src') ?? '',
    alt: attributes.get('alt') || undefined,
    isOptional: onerror === undefined ? continues : onerror === 'continue',
  };
}
