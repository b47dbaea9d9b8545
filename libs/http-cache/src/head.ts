import { toFieldLines, type Fields } from './fields.ts';
import { isSingleValued } from './single-valued.ts';

/**
 * The header fields of a response, with their bytes, order and case. A head never changes. It is parsed when a field
 * is first asked for, and then only once, so a cache hit that only writes it parses nothing.
 */
export class Head {
  static readonly EMPTY = new Head('');

  /** For a protocol other than HTTP/1.1, which keeps here what it has encoded, so that it does so once for a copy. */
  encoded: unknown = undefined;
  private parsed: Fields | undefined = undefined;
  private lowerNames: readonly string[] | undefined = undefined;
  private derived: { readonly edit: Edit; readonly head: Head }[] | undefined = undefined;

  /** `text` is as HTTP/1.1 writes the fields: `Name: value` and CRLF for each. One character stands for one byte. */
  constructor(readonly text: string) {}

  static of(fields: Fields): Head {
    return new Head(toFieldLines(fields));
  }

  get fields(): Fields {
    if (!this.parsed) this.parse();
    return this.parsed!;
  }

  /** The name of each field, in lower case. */
  get names(): readonly string[] {
    if (!this.lowerNames) this.parse();
    return this.lowerNames!;
  }

  has(name: string): boolean {
    return this.names.includes(name);
  }

  /** Takes a name in lower case. Repeated fields are combined (RFC 9110, 5.3), and a single value that is repeated counts once. */
  get(name: string): string | undefined {
    const { names } = this;
    let value: string | undefined;
    for (let i = 0; i < names.length; i++) {
      if (names[i] !== name) continue;
      const next = this.parsed![2 * i + 1]!;
      const isRepeat = next === value && isSingleValued(name);
      value = value === undefined || isRepeat ? next : `${value}, ${next}`;
    }
    return value;
  }

  /** The value of each field with this name. */
  all(name: string): string[] {
    return this.names.flatMap((each, i) => (each === name ? this.parsed![2 * i + 1]! : []));
  }

  /** With these fields at the end. */
  with(...fields: Fields): Head {
    return new Head(this.text + toFieldLines(fields));
  }

  concat(other: Head): Head {
    if (this.text === '') return other;
    return other.text === '' ? this : new Head(this.text + other.text);
  }

  /** Without the fields whose lower-case name passes the test. */
  without(test: RegExp | ((name: string) => boolean)): Head {
    const isRemoved = test instanceof RegExp ? (name: string) => test.test(name) : test;
    if (!this.names.some(isRemoved)) return this;
    return this.edited((name, value) => (isRemoved(name) ? undefined : value));
  }

  /** With each field's value as `edit` gives it, and without the fields for which that gives nothing. */
  edited(edit: (name: string, value: string) => string | undefined): Head {
    const { names, fields } = this;
    const lines: string[] = [];
    for (let i = 0; i < names.length; i++) {
      const value = edit(names[i]!, fields[2 * i + 1]!);
      if (value !== undefined) lines.push(`${fields[2 * i]!}: ${value}\r\n`);
    }
    // Joined, the text is one flat string, and not a tree of pieces for each hit to walk.
    return new Head(lines.join(''));
  }

  /** What `edit` makes of this head. That is remembered for a few edits, which every hit on a copy would repeat. */
  derive(edit: Edit): Head {
    const derived = (this.derived ??= []);
    for (const each of derived) if (each.edit === edit) return each.head;
    const twin = this.twin();
    const edited = edit(twin);
    const head = edited === twin ? this : edited;
    if (derived.push({ edit, head }) > MAX_DERIVED) derived.shift();
    return head;
  }

  /** An equal head to read just once. The parsed fields take several times the text, and a cached head would keep them. */
  twin(): Head {
    return this.parsed ? this : new Head(this.text);
  }

  private parse(): void {
    const { text } = this;
    const [fields, names]: [string[], string[]] = [[], []];
    for (let start = 0, end; start < text.length; start = end + 2) {
      const colon = text.indexOf(':', start);
      const name = text.slice(start, colon);
      end = text.indexOf('\r', colon);
      names.push(name.toLowerCase());
      fields.push(name, text.slice(colon + 2, end));
    }
    this.parsed = fields;
    this.lowerNames = names;
  }
}

type Edit = (head: Head) => Head;
const MAX_DERIVED = 3;
