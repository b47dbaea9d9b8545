import type { TracedRequest } from '@covey/cluster';
import { call } from '../api/call.ts';
import { useAction } from '../api/use-action.ts';
import { formatMs } from '../format.ts';
import { Panel } from '../parts/panel.tsx';
import { Failed, Notice } from '../parts/states.tsx';
import { UrlForm } from '../parts/url-form.tsx';
import { goTo, useRoute } from '../shell/route.ts';
import { RecentTraces } from './recent-traces.tsx';
import { TracePanel } from './trace-panel.tsx';

export function TracesPage() {
  const { query } = useRoute();
  const id = query.get('id');
  const action = useAction<TracedRequest>();
  const trace = (url: string) =>
    action.run(async () => {
      const traced = await call<TracedRequest>('POST', '/traces', { url });
      // The source may be slow enough for the reader to have gone to another page.
      if (location.hash.startsWith('#/traces')) goTo('/traces', { url, id: traced.traceId });
      return traced;
    });
  const traced = action.result?.traceId === id ? action.result : undefined;
  return (
    <>
      <Panel
        title="Trace a URL"
        note="Makes one real GET through a dispatcher, and follows it through the cluster."
      >
        <UrlForm
          action="Trace this URL"
          initial={query.get('url') ?? ''}
          busy={action.busy}
          onSubmit={trace}
        />
        <Failed title="The URL was not traced" failure={action.failure} />
        {traced?.gaveUpAfterMs !== undefined && (
          <Notice tone="warn" title={`No response began within ${formatMs(traced.gaveUpAfterMs)}`}>
            The console stopped waiting, which the trace shows as 499. The source is probably slow,
            and a real client may wait longer.
          </Notice>
        )}
        {traced && traced.gaveUpAfterMs === undefined && (
          <p role="status">
            Answered <strong>{traced.status}</strong>
            {traced.cacheStatus && (
              <>
                {' '}
                with <code>Cache-Status: {traced.cacheStatus}</code>
              </>
            )}
          </p>
        )}
      </Panel>
      {id && <TracePanel key={id} id={id} />}
      <RecentTraces shownId={id} />
    </>
  );
}
