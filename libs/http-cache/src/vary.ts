import { isLookAlike, listOf, type FieldMap } from './fields.ts';
import type { Head } from './head.ts';

/** The request fields that a response depends on, in one order and case. */
export function varyNames(head: Head): string[] {
  return [...new Set(listOf(head.get('vary')?.toLowerCase()))].sort();
}

/** Equal for two requests exactly if they match on these fields (RFC 9111, 4.1). */
export function selectorOf(names: readonly string[], request: FieldMap): string {
  const values = names.map((name) => normalised(name, request.get(name)));
  // An origin that says `Vary: Accept-Language` may well have answered to `Accept_Language`.
  for (const [name, value] of request) if (isLookAlike(name, names)) values.push(name, value);
  return JSON.stringify(values);
}

/** In credentials, a space after a comma may be part of a value. */
function normalised(name: string, value: string | undefined): string | undefined {
  if (value === undefined || name === 'cookie' || name === 'authorization' || value.includes('"'))
    return value;
  const members = value.split(',').map((member) => member.trim());
  // Order is kept: many servers take the first of equally weighted languages (RFC 9110, 12.5.4).
  return name === 'accept-language'
    ? members.join().toLowerCase().replaceAll(' ', '')
    : members.join();
}
