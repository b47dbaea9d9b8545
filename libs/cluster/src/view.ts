import type { ClusterSettings } from '@covey/config';
import type { HomeMapData, NodeId } from '@covey/tables';

export interface NodeView {
  readonly id: NodeId;
  /** Serves the site directly. */
  readonly url: string;
  readonly peerHost: string;
  readonly peerPort: number;
  /** Differs each time the node's process starts. */
  readonly incarnation: string;
  readonly memoryBytes: number;
  /** Only a node that is `up` takes traffic and is in the home map. */
  readonly state: 'joining' | 'up' | 'down';
}

/** All that the directory pushes to a member. */
export interface ClusterView {
  readonly settings: ClusterSettings;
  readonly homeMap: HomeMapData;
  readonly nodes: readonly NodeView[];
}
