import type { InspectedRequest, TailQuery } from '@covey/cluster';
import type { Message } from '@covey/object-space';
import type { Answered, Context, Observer, Parts } from '@covey/pipeline';
import { inspect } from './inspect.ts';
import { PassReasonCounter } from './pass-reasons.ts';
import { reportOnTables } from './tables.ts';
import { Tail } from './tail.ts';
import { traceUrl } from './trace-url.ts';

/** Watches a member's requests, and answers what the directory asks on the operator's behalf. */
export class Reports implements Observer {
  private readonly passReasons = new PassReasonCounter();
  private readonly tail = new Tail();

  constructor(private readonly parts: Parts) {
    parts.observer = this;
  }

  onUncached(context: Context, state: Answered): void {
    this.passReasons.count(context, state);
  }

  onResponse(context: Context, state: Answered, waitedMs: number) {
    return this.tail.isWatched ? this.tail.begin(context, state, waitedMs) : undefined;
  }

  /** Undefined if the message is about something else. */
  answer(message: Message): Message | Promise<Message> | undefined {
    const { parts } = this;
    const { cache } = parts;
    switch (message.type) {
      case 'pass-reasons':
        return this.passReasons.report(cache.nowMs());
      case 'site-figures':
        return { type: 'site-figures', ...cache.figures() };
      case 'tail':
        return { type: 'tail', ...this.tail.take(message as Message & TailQuery, cache.nowMs()) };
      case 'table':
        return reportOnTables(cache.space, message, cache.nowMs());
      case 'inspect':
        return inspect(parts, message as Message & InspectedRequest).then((known) => ({
          type: 'inspection',
          ...known,
        }));
      case 'trace-url':
        return traceUrl(message, parts);
      default:
        return undefined;
    }
  }
}
