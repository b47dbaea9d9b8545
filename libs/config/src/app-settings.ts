import type { LogLevel } from '@covey/telemetry';
import type { ClusterSettings } from './settings.ts';

interface AppSettings {
  /** The address the app's HTTP port listens on. */
  readonly host: string;
  /** 0 lets the system pick. */
  readonly port: number;
  readonly clusterSecret: string | undefined;
  readonly logLevel: LogLevel;
}

interface MemberSettings extends AppSettings {
  readonly id: string;
  /** Base URLs of the directory's replicas. */
  readonly directories: readonly string[];
  /** The name or address at which other members reach this one. */
  readonly advertiseHost: string;
  readonly fastLane: boolean;
}

export interface DirectorySettings extends AppSettings {
  readonly adminToken: string;
  /** Where the embedded store keeps its state; undefined keeps it in memory. */
  readonly dataDir: string | undefined;
  readonly cluster: ClusterSettings;
}

export interface HandlerSettings extends MemberSettings {
  readonly memoryBytes: number;
  readonly peerHost: string;
  readonly peerPort: number;
  /** Stands in for the root of folder sites, where this node's files lie somewhere else. */
  readonly root: string | undefined;
}

export type DispatcherSettings = MemberSettings;
