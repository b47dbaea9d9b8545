import type { PurgeHistory, PurgeResult, SitePurge } from '@covey/cluster';
import { useState } from 'react';
import { call } from '../api/call.ts';
import { useAction } from '../api/use-action.ts';
import { useReport } from '../api/use-report.ts';
import { Panel } from '../parts/panel.tsx';
import { Failed, Loaded, Notice } from '../parts/states.tsx';
import { PurgeForm } from './purge-form.tsx';
import { PurgeTable } from './purge-table.tsx';

/** A purge that this page has sent, and the newest entry of the history before that. */
interface Sent {
  readonly request: SitePurge;
  readonly after: number;
}

/** The history cuts long lists, so their first items are compared. */
const isSame = (sent: SitePurge, logged: SitePurge): boolean =>
  !sent.all === !logged.all &&
  (['urls', 'prefixes', 'tags'] as const).every((list) => sent[list]?.[0] === logged[list]?.[0]);

export function PurgePage() {
  const history = useReport<PurgeHistory>('/purges');
  const action = useAction<PurgeResult>();
  const [sent, setSent] = useState<Sent>();
  const purge = (request: SitePurge, onRecorded?: () => void) =>
    action.run(async () => {
      setSent({ request, after: history.data?.purges[0]?.sequence ?? 0 });
      const result = await call<PurgeResult>('POST', '/purge', request).finally(history.refresh);
      onRecorded?.();
      return result;
    });
  // A purge whose answer was late or lost may have been carried out all the same, so the history has the last word.
  const logged = action.busy
    ? undefined
    : history.data?.purges.findLast(
        ({ sequence, request }) => sent && sequence > sent.after && isSame(sent.request, request),
      );
  const outcome = action.result?.complete ? action.result : (logged ?? action.result);
  const isRefused = action.failure?.kind === 'refused';
  return (
    <>
      <Panel
        title="New purge"
        note="Every member drops its copies, and the next request goes to the source."
      >
        <PurgeForm busy={action.busy} onPurge={purge} />
        {outcome ? (
          <Outcome {...outcome} />
        ) : (
          <Failed
            title={
              isRefused
                ? 'This purge was not recorded'
                : 'The purge got no answer; send it again unless it appears below'
            }
            failure={action.failure}
          />
        )}
      </Panel>
      <Panel title="History" note="The latest purges, and which members have applied each.">
        <Loaded report={history} what="the history">
          {({ purges }) => <PurgeTable purges={purges} />}
        </Loaded>
      </Panel>
    </>
  );
}

function Outcome({ complete, pending, removed, uncounted }: PurgeResult) {
  if (complete && removed === 0 && !uncounted)
    return (
      <Notice tone="warn" title="Purged on every member, but nothing matched">
        0 copies were removed. If you expected some, check the spelling, the host and the site.
      </Notice>
    );
  if (complete)
    return (
      <Notice tone="good" title="Purged on every member">
        {removed !== undefined &&
          `${uncounted ? 'At least ' : ''}${removed} ${removed === 1 ? 'copy' : 'copies'} matched.`}
      </Notice>
    );
  return (
    <Notice tone="warn" title={`Not confirmed by ${pending.join(', ') || 'every member'}`}>
      Each applies the purge when it returns, and the history then shows it. If a machine is gone
      for good, forget it under Nodes.
    </Notice>
  );
}
