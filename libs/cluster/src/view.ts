import { clusterSettingsSchema, type ClusterSettings } from '@covey/config';
import type { HomeMapData, NodeId } from '@covey/tables';
import * as z from 'zod';

/** Only a node that is `up` takes traffic. One that is `behind` has a purge to apply. */
export const memberStateSchema = z.enum(['joining', 'up', 'behind', 'draining', 'down']);

export interface NodeView {
  readonly id: NodeId;
  /** Serves the site directly. */
  readonly url: string;
  readonly peerHost: string;
  readonly peerPort: number;
  /** Differs each time the node's process starts. */
  readonly incarnation: string;
  readonly memoryBytes: number;
  readonly diskBytes?: number | undefined;
  readonly weight?: number | undefined;
  readonly state: z.infer<typeof memberStateSchema>;
  /** For a member that is down: whether its process is known to have ended. */
  readonly exited?: boolean | undefined;
}

/** All that the directory pushes to a member. */
export interface ClusterView {
  readonly settings: ClusterSettings;
  readonly homeMap: HomeMapData;
  readonly nodes: readonly NodeView[];
  readonly dispatchers: readonly NodeView[];
  /** The members that use covey/cache. */
  readonly services: readonly NodeView[];
  /** The members that may hold a copy, and so that a purge waits for. */
  readonly holders: string[];
}

export const isRunning = ({ state }: NodeView): boolean => state !== 'down';

export const liveIncarnations = (nodes: readonly NodeView[]): Set<string> =>
  new Set(nodes.filter(isRunning).map(({ incarnation }) => incarnation));

const membersSchema = z.array(
  z.object({
    id: z.string(),
    url: z.string(),
    peerHost: z.string(),
    peerPort: z.int(),
    incarnation: z.string(),
    memoryBytes: z.number(),
    diskBytes: z.number().optional(),
    weight: z.number().optional(),
    state: memberStateSchema,
    exited: z.boolean().optional(),
  }),
);

export const viewSchema: z.ZodType<ClusterView> = z.object({
  settings: clusterSettingsSchema,
  holders: z.array(z.string()),
  homeMap: z.object({
    epoch: z.int(),
    nodes: z.array(z.object({ id: z.string(), weight: z.number() })),
    partitions: z.array(z.object({ prefix: z.string(), node: z.string() })),
  }),
  nodes: membersSchema,
  dispatchers: membersSchema,
  services: membersSchema,
});
