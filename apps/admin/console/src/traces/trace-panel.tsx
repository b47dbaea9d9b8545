import type { Trace } from '@covey/cluster';
import { useState } from 'react';
import { useReport } from '../api/use-report.ts';
import { Panel } from '../parts/panel.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Waterfall } from './waterfall.tsx';

export function TracePanel({ id }: { id: string }) {
  const report = useReport<Trace>(`/traces/${encodeURIComponent(id)}`);
  // Spans arrive as they end and go as newer ones push them out, so the fullest answer is kept.
  const [spans, setSpans] = useState<Trace['spans']>([]);
  if (report.data && report.data.spans.length > spans.length) setSpans(report.data.spans);
  const jaegerUrl = report.data?.jaegerUrl;
  return (
    <Panel
      title="Waterfall"
      note={
        <>
          Trace <span className="url">{id}</span>. Open a step to see its details.
        </>
      }
      tools={
        jaegerUrl && (
          <a className="button" href={jaegerUrl} target="_blank" rel="noreferrer">
            Open in Jaeger
          </a>
        )
      }
    >
      <Loaded report={report} what="the trace">
        {() =>
          spans.length > 0 ? (
            <Waterfall spans={spans} />
          ) : (
            <Empty title="No member keeps this trace">
              Members keep only their latest spans. Trace the URL again
              {jaegerUrl && ', or open it in Jaeger'}.
            </Empty>
          )
        }
      </Loaded>
    </Panel>
  );
}
