import type { Heartbeats } from './heartbeats.ts';
import type { Inspector } from './inspector.ts';
import type { Leases } from './leases.ts';
import type { Ledger } from './ledger.ts';
import type { PurgeLog } from './purge-log.ts';
import type { Store } from './store/store.ts';

/** What the directory's routes work with. */
export interface Parts {
  readonly store: Store;
  readonly ledger: Ledger;
  readonly leases: Leases;
  readonly purgeLog: PurgeLog;
  readonly heartbeats: Heartbeats;
  readonly inspector: Inspector;
}
