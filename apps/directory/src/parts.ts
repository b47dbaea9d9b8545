import type { Telemetry } from '@covey/telemetry/app';
import type { Certifier } from './acme/certifier.ts';
import type { Heartbeats } from './heartbeats.ts';
import type { Leases } from './leases.ts';
import type { Ledger } from './ledger.ts';
import type { PurgeLog } from './purge-log.ts';
import type { MemberCalls } from './reports/member-calls.ts';
import type { TrafficHistory } from './reports/traffic-history.ts';
import type { SettingsChanges } from './settings/settings-changes.ts';
import type { Store } from './store/store.ts';

/** What the directory's routes work with. */
export interface Parts {
  readonly store: Store;
  readonly ledger: Ledger;
  readonly changes: SettingsChanges;
  readonly leases: Leases;
  readonly purgeLog: PurgeLog;
  readonly heartbeats: Heartbeats;
  readonly calls: MemberCalls;
  readonly traffic: TrafficHistory;
  readonly certifier: Certifier | undefined;
  readonly telemetry: Telemetry;
  readonly keepsState: boolean;
  readonly jaegerUrl: string | undefined;
  /** Where this directory's metrics are, if it lists itself among the targets. */
  readonly ownUrl: () => string | undefined;
}
