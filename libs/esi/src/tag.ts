import { QuoteType, Tokenizer } from 'htmlparser2';

export interface Tag {
  /** In bytes, with its brackets. */
  readonly length: number;
  readonly isSelfClosing: boolean;
  /** One character stands for one byte, and an entity for its bytes in UTF-8. */
  readonly attributes: ReadonlyMap<string, string>;
}

const ignore = (): void => undefined;

/** Reads the opening tag with which `text` begins. As in XML, each attribute needs a value in quotes. */
export function readTag(text: string): Tag | 'unfinished' | 'malformed' {
  const attributes = new Map<string, string>();
  let result: ReturnType<typeof readTag> = 'unfinished';
  let name = '';
  let value = '';
  const finish = (found: typeof result): void => {
    if (result === 'unfinished') result = found;
    tokenizer.pause();
  };
  // XML has five named entities, so that a query's `&copy=1` stays as it is.
  const tokenizer = new Tokenizer(
    { xmlMode: true },
    {
      onattribname: (start, end) => ([name, value] = [text.slice(start, end), '']),
      onattribdata: (start, end) => (value += text.slice(start, end)),
      onattribentity: (code) =>
        (value += Buffer.from(String.fromCodePoint(code)).toString('latin1')),
      onattribend(quote) {
        if (quote !== QuoteType.Double && quote !== QuoteType.Single) finish('malformed');
        else if (!attributes.has(name)) attributes.set(name, value);
      },
      onopentagend: (last) => finish({ length: last + 1, isSelfClosing: false, attributes }),
      onselfclosingtag: (last) => finish({ length: last + 1, isSelfClosing: true, attributes }),
      oncdata: ignore,
      onclosetag: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onend: ignore,
      onopentagname: ignore,
      onprocessinginstruction: ignore,
      ontext: ignore,
      ontextentity: ignore,
    },
  );
  tokenizer.write(text);
  return result;
}
