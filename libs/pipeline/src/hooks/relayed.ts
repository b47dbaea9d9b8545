import { filterFields, fromFieldLines, toFieldLines, toFieldMap } from '@covey/http-cache';
import { BEFORE_HOOK_FIELD, HOOK_FIELD, RELAY_FIELD } from '../accept/clients.ts';
import type { Context } from '../context.ts';

const PASS = 'pass';

/** The field lines in which a dispatcher tells a node what `onRequest` did; empty if that is nothing. */
export function hookLineOf(context: Context): string {
  const { isPassedByHook, keyParts } = context;
  const words = [...keyParts, ...(isPassedByHook ? [PASS] : [])];
  return (words.length > 0 ? `${HOOK_FIELD}: ${words.join(' ')}\r\n` : '') + undoLineOf(context);
}

/** Names the fields that the hook changed, and gives the client's own values of those. Only a page with ESI needs them. */
function undoLineOf({ fieldsBeforeHook, client, ruling }: Context): string {
  if (!fieldsBeforeHook || !ruling.mayUseEsi) return '';
  const [before, after] = [toFieldMap(fieldsBeforeHook), toFieldMap(client.fields)];
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) => before.get(name) !== after.get(name),
  );
  const lines = toFieldLines(filterFields(fieldsBeforeHook, (name) => changed.includes(name)));
  return `${BEFORE_HOOK_FIELD}: ${changed.join()} ${Buffer.from(lines, 'latin1').toString('base64')}\r\n`;
}

/** Reads those lines from a relayed request. */
export function readHookLine(context: Context): void {
  const words = saidByDispatcher(context, HOOK_FIELD)?.split(' ');
  if (words) {
    context.isPassedByHook = words.includes(PASS);
    context.keyParts = words.filter((word) => word !== PASS);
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
