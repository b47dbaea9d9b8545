import type { Traffic } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { Panel } from '../parts/panel.tsx';
import { Loaded } from '../parts/states.tsx';
import { Figures } from './figures.tsx';
import { FlowDiagram } from './flow-diagram.tsx';
import { Health } from './health.tsx';
import { History } from './history.tsx';
import { OutcomeShares } from './outcome-shares.tsx';
import { PassReasonsPanel } from './pass-reasons.tsx';
import { meanOf, RECENT_SAMPLES } from './rates.ts';

export function OverviewPage() {
  return (
    <Loaded report={useReport<Traffic>('/traffic')} what="the traffic">
      {(traffic) => {
        const recent = meanOf(traffic.samples.slice(-RECENT_SAMPLES));
        const seconds = (RECENT_SAMPLES * traffic.intervalMs) / 1000;
        return (
          <>
            <Health recent={recent} seconds={seconds} members={traffic.members} />
            <Figures samples={traffic.samples} recent={recent} />
            <Panel
              title="Traffic flow"
              note="Requests a second. Each stage answers what it can from its cache, and passes on only the rest."
            >
              <FlowDiagram traffic={traffic} total={recent} />
              <OutcomeShares recent={recent} />
            </Panel>
            <PassReasonsPanel />
            <History samples={traffic.samples} />
          </>
        );
      }}
    </Loaded>
  );
}
