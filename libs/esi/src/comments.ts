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

/** Follows a template's comments: ordinary ones, which hide ESI tags, and `<!--esi … -->`, which is unwrapped. */
export class Comments {
  private open: 'ordinary' | 'esi' | undefined;
  /** The element of raw text that is open. */
  private element: string | undefined;

  constructor(private readonly hasOrdinaryComments: boolean) {}

  get hideTags(): boolean {
    return this.open === 'ordinary';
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
    const name = mark.replace(/^<\/?/, '').toLowerCase();
    if (mark === '<!') {
      if (!open && !element && this.hasOrdinaryComments) this.open = 'ordinary';
    } else if (!mark.startsWith('</')) this.element ??= name;
    else if (name === element) this.element = undefined;
    return false;
  }
}
