/** HTML reads no comments within these, so `<!--` there hides nothing. */
const RAW_TEXT = ['script', 'style', 'textarea', 'title']
  .map((name) => name.replace(/./g, (letter) => `[${letter}${letter.toUpperCase()}]`))
  .join('|');
const ESI_OPENING = '<!--esi';
const ESI_CLOSING = '-->';

/** Matches all that `Comments.meet` must be shown. An ordinary comment's dashes may also be those that close it. */
export const COMMENT_MARKS = new RegExp(
  String.raw`${ESI_OPENING}(?=[^\w:-]|-->)|<!(?=--)|--!?>|</?(?:${RAW_TEXT})(?=[\s>])`,
);

/** Where the text stands in an element's start tag, after HTML's tokenizer. A quote stands for the value that it opened. */
type TagState = 'outside' | 'opening' | 'inside' | 'before-value' | 'unquoted' | '"' | "'";

function stateAfter(state: TagState, character: string): TagState {
  if (state === '"' || state === "'") return character === state ? 'inside' : state;
  if (state === 'outside' || state === 'opening') {
    if (character === '<') return 'opening';
    return state === 'opening' && /[a-z]/i.test(character) ? 'inside' : 'outside';
  }
  if (character === '>') return 'outside';
  if (state === 'inside') return character === '=' ? 'before-value' : state;
  if (character <= ' ') return state === 'unquoted' ? 'inside' : state;
  const opensQuote = state === 'before-value' && (character === '"' || character === "'");
  return opensQuote ? character : 'unquoted';
}

/** Follows a template's comments: ordinary ones, which hide ESI tags, and `<!--esi … -->`, which is unwrapped. */
export class Comments {
  private open: 'ordinary' | 'esi' | undefined;
  /** The element of raw text that is open. */
  private element: string | undefined;
  private tag: TagState = 'outside';

  constructor(private readonly hasOrdinaryComments: boolean) {}

  get hideTags(): boolean {
    return this.open === 'ordinary';
  }

  /** Takes the text up to the next mark. Within a start tag, as in `<p title="<!--">`, no comment can begin. */
  pass(text: string, from: number, to: number): void {
    if (this.hideTags || this.element || !this.hasOrdinaryComments) return;
    for (let index = from; index < to; index++) this.tag = stateAfter(this.tag, text[index]!);
  }

  /** Takes the next match of `COMMENT_MARKS`, and gives whether it is left out of the page. */
  meet(mark: string): boolean {
    const { open, element } = this;
    if (mark.startsWith('--')) {
      if (open === 'esi' && mark !== ESI_CLOSING) return false;
      this.open = undefined;
      return open === 'esi';
    }
    if (open === 'ordinary') return false;
    if (mark === ESI_OPENING) {
      this.open = 'esi';
      return open === undefined;
    }
    if (this.tag !== 'outside' && this.tag !== 'opening') return false;
    this.tag = 'outside';
    const name = mark.replace(/^<\/?/, '').toLowerCase();
    if (mark === '<!') {
      if (!open && !element && this.hasOrdinaryComments) this.open = 'ordinary';
    } else if (!mark.startsWith('</')) this.element ??= name;
    else if (name === element) this.element = undefined;
    return false;
  }
}
