import { cgiNameOf, filterFields, type Fields } from '@covey/http-cache';

/** These must stay true to the body and the connection, which a hook has no hold of. */
export const FRAMING =
  /^(?:content-(?:length|encoding|range)|transfer-encoding|connection|keep-alive|proxy-connection|upgrade|te|trailer)$/;
/** `Headers` lets control characters through, which some listeners refuse to write. */
const FIELD_VALUE = /^[\t -~\x80-\xff]*$/;

/** `Headers` that note which of them a hook changes, so that the others keep their order and case. */
export class HookHeaders {
  readonly view = new Headers();
  /** In lower case. One that is set to the value it had counts too. */
  private readonly changed = new Set<string>();

  constructor(fields: Fields) {
    const { view, changed } = this;
    for (let i = 0; i < fields.length; i += 2) view.append(fields[i]!, fields[i + 1]!);
    for (const method of ['set', 'append', 'delete'] as const) {
      const change = view[method].bind(view);
      const value = (name: string, text: string): void => {
        change(name, text);
        if (!FRAMING.test(name.toLowerCase())) changed.add(name.toLowerCase());
      };
      Object.defineProperty(view, method, { value });
    }
  }

  get isChanged(): boolean {
    return this.changed.size > 0;
  }

  /** The fields that the hook has set, sorted by name. */
  written(): string[] {
    return fieldsOf(this.view, (name) => this.changed.has(name));
  }

  /** Without the fields that the hook has set or deleted, nor those that an origin could take for them. */
  untouched(fields: Fields): string[] {
    const names = [...this.changed].map(cgiNameOf);
    return filterFields(fields, (name) => !names.includes(cgiNameOf(name)));
  }
}

export function fieldsOf(headers: Headers, keep: (name: string) => boolean): string[] {
  const fields: string[] = [];
  for (const [name, value] of headers) {
    if (!keep(name)) continue;
    if (!FIELD_VALUE.test(value)) throw new Error(`the header ${name} has a control character`);
    fields.push(name, value);
  }
  return fields;
}
