import type { HttpResponse } from '@covey/http-server';
import { goesOnInBlocks, LargeObject } from '../blocks/large-object.ts';
import type { CacheContext, Context, Step } from '../context.ts';
import { outcomeOf } from '../outcome.ts';
import type { StoredHead } from '../stored-head.ts';
import { present, presentOwn } from './present.ts';
import { bytesOf, represent, wholeResponse } from './representation.ts';

/** Makes the client's response: from the copy, if there is no response yet, and with the site's headers. */
export function deliver(context: Context): Step {
  if (!context.copy || !context.usesCache()) return addHeaders(context, context.response!, '');
  const { request, copy } = context;
  const head = copy.content.meta!;
  if (goesOnInBlocks(copy)) return deliverLarge(context, head);

  const response = context.hasConditionOrRange
    ? represent(request, head, bytesOf(head, copy.body))
    : wholeResponse(head, copy.body);
  if (response instanceof Promise)
    return response.then((made) => addHeaders(context, made, ageLine(context)));
  addHeaders(context, response, ageLine(context));
}

async function deliverLarge(context: CacheContext, head: StoredHead): Promise<void> {
  const object = new LargeObject(context, context.copy!, context.parts.role.blocks!);
  const response = await represent(context.request, head, object);
  const age = ageLine(context);
  // A head in memory is no hit if the bytes have to come from the source.
  if (context.outcome.kind === 'hit' && object.firstBlock)
    context.outcome = outcomeOf(object.firstBlock, false);
  addHeaders(context, response, age);
}

function addHeaders(context: Context, response: HttpResponse, ageLine: string): void {
  const { outcome, site, parts } = context;
  if (outcome.kind === 'relayed') return;
  const { status, extraLines, dated, length, body, tunnel } = response;
  const shown =
    site && outcome.kind !== 'own'
      ? present(context, response, ageLine)
      : { fieldLines: presentOwn(context, response), ageLine };
  context.response = {
    status,
    fieldLines: shown.fieldLines,
    extraLines: extraLines + shown.ageLine + parts.cacheStatus.lineFor(outcome, status),
    dated,
    length,
    body,
    tunnel,
  };
}

/** RFC 9111, 5.1. A response that has just arrived has the age that its source gave it. */
function ageLine({ copy, outcome, ageMs }: Context): string {
  const head = copy!.content.meta!;
  if (head.own || head.notStored) return '';
  return `Age: ${Math.floor((outcome.kind === 'fetched' ? head.initialAgeMs : ageMs) / 1000)}\r\n`;
}
