import { clusterSettingsSchema, type ClusterSettings } from '@covey/config';
import type { HomeMapData, NodeId } from '@covey/tables';
import { z } from 'zod';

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

export const viewSchema: z.ZodType<ClusterView> = z.object({
  settings: clusterSettingsSchema,
  homeMap: z.object({
    epoch: z.int(),
    nodes: z.array(z.object({ id: z.string(), weight: z.number() })),
    partitions: z.array(z.object({ prefix: z.string(), node: z.string() })),
  }),
  nodes: z.array(
    z.object({
      id: z.string(),
      url: z.string(),
      peerHost: z.string(),
      peerPort: z.int(),
      incarnation: z.string(),
      memoryBytes: z.number(),
      state: z.enum(['joining', 'up', 'down']),
    }),
  ),
});
