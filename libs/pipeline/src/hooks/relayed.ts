import {
  filterFields,
  fromFieldLines,
  toFieldLines,
  toFieldMap,
  type Fields,
} from '@covey/http-cache';
import { BEFORE_HOOK_FIELD, HOOK_FIELD, RELAY_FIELD } from '../accept/clients.ts';
import type { Context } from '../context.ts';

const PASS = 'pass';
/** Starts the id of a service that has let the request in. No digest has a colon. */
const CONSENT = 'consent:';

/** The field lines in which a dispatcher tells a node what `onRequest` and `authorize` did; empty if that is nothing. */
export function hookLineOf(context: Context, mayUseEsi: boolean): string {
  const { isPassedByHook, keyParts, consents, fieldsBeforeHook, client } = context;
  if (!isPassedByHook && keyParts.length + consents.length === 0 && !fieldsBeforeHook) return '';
  const words = [
    ...keyParts,
    ...consents.map((id) => CONSENT + id),
    ...(isPassedByHook ? [PASS] : []),
  ];
  const undo = fieldsBeforeHook && mayUseEsi ? undoLineOf(fieldsBeforeHook, client.fields) : '';
  return (words.length > 0 ? `${HOOK_FIELD}: ${words.join(' ')}\r\n` : '') + undo;
}

/** Names the fields that the hook changed, and gives the client's own values of those. Only a page with ESI needs them. */
function undoLineOf(fieldsBeforeHook: Fields, fields: Fields): string {
  const [before, after] = [toFieldMap(fieldsBeforeHook), toFieldMap(fields)];
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) => before.get(name) !== after.get(name),
  );
  const lines = toFieldLines(filterFields(fieldsBeforeHook, (name) => changed.includes(name)));
  return `${BEFORE_HOOK_FIELD}: ${changed.join()} ${Buffer.from(lines, 'latin1').toString('base64')}\r\n`;
}

/** Reads those lines from a relayed request. */
export function readHookLine(context: Context): void {
  const { headers } = context.request;
  if (!headers.has(HOOK_FIELD) && !headers.has(BEFORE_HOOK_FIELD)) return;
  const words = saidByDispatcher(context, HOOK_FIELD)?.split(' ');
  if (words) {
    context.isPassedByHook = words.includes(PASS);
    context.keyParts = words.filter((word) => word !== PASS && !word.startsWith(CONSENT));
    context.consents = words.flatMap((word) =>
      word.startsWith(CONSENT) ? word.slice(CONSENT.length) : [],
    );
  }
  const undo = saidByDispatcher(context, BEFORE_HOOK_FIELD);
  if (undo === undefined) return;
  const [names, lines = ''] = undo.split(' ');
  const changed = [...names!.split(','), BEFORE_HOOK_FIELD];
  context.fieldsBeforeHook = [
    ...filterFields(context.client.fields, (name) => !changed.includes(name)),
    ...fromFieldLines(Buffer.from(lines, 'base64').toString('latin1')),
  ];
}

/** A dispatcher of a release without hooks would pass on a client's field, but every dispatcher puts those before its token. */
function saidByDispatcher({ request: { headers, fields } }: Context, name: string) {
  if (!headers.has(name)) return undefined;
  const at = fields.lastIndexOf(name);
  return at < fields.lastIndexOf(RELAY_FIELD) ? undefined : fields[at + 1];
}
