import { dispatchNames, favours, policyNames, schemeNames } from '../choices.ts';
import { readPrefix } from '../patterns/paths.ts';
import type { Group } from '../setting.ts';
import {
  duration,
  identifier,
  integer,
  oneOf,
  readAs,
  rules,
  size,
  urlPrefix,
} from '../value-types.ts';

/** A warning for each partition that an earlier one with the same prefix leaves without effect. */
export const repeatedPartitions = (partitions: readonly { prefix: string }[]): string[] =>
  partitions
    .filter(({ prefix }, index) => partitions.findIndex((each) => each.prefix === prefix) < index)
    .map(
      ({ prefix }) =>
        `the partition ${prefix} is listed twice, and only the first counts; remove the other`,
    );

/** Each of these becomes a property of `ClusterSettings`, and so reaches every member. */
export const clusterGroup = {
  title: 'Cache',
  commands: ['serve', 'directory'],
  settings: {
    scheme: {
      name: 'scheme',
      type: oneOf(schemeNames),
      default: 'home',
      meaning: 'How the nodes cooperate.',
    },
    policy: {
      name: 'policy',
      type: oneOf(policyNames),
      default: 'value',
      meaning: 'Which copy a full node gives up. The scheme hints has master-first by default.',
    },
    favour: {
      name: 'favour',
      type: oneOf(favours),
      default: 'balanced',
      meaning: 'Whether the value policy spares the source requests, bytes, or some of both.',
    },
    dispatch: {
      name: 'dispatch',
      type: oneOf(dispatchNames),
      default: 'locality',
      meaning: 'How a dispatcher picks the node for a request.',
    },
    blockBytes: {
      name: 'block-size',
      type: size(1024, 16 * 1024 ** 2),
      default: '1MiB',
      meaning: 'An object above this size is cached as blocks.',
    },
    reportIntervalMs: {
      name: 'report-interval',
      type: duration(10),
      default: '1s',
      meaning: "How often a node reports its access counts to each object's home.",
    },
    burstThreshold: {
      name: 'burst-threshold',
      type: integer(1, 1_000_000),
      default: '32',
      meaning: 'A local count that reaches this is reported at once. ',
    },
    agingPeriodMs: {
      name: 'aging-period',
      type: duration(10),
      default: '1h',
      meaning:
        'How often access counts are halved. The policies `value` and `w-tinylfu` go by traffic instead.',
    },
    nChance: {
      name: 'n-chance',
      type: integer(0, 16),
      default: '0',
      meaning: 'How many peers an evicted copy is offered to in turn; 0 turns that off.',
    },
    consistency: {
      name: 'consistency',
      type: oneOf(['available', 'strict']),
      default: 'available',
      meaning:
        'What a node does when it is cut off from the directory: serve from its cache, or bypass it.',
    },
    forgetAfterMs: {
      name: 'forget-after',
      type: duration(5000),
      default: '1h',
      meaning: 'How long purges wait for a member that is down and may still be running.',
    },
    partitions: {
      name: 'partition',
      fileKey: 'partitions',
      type: readAs(
        rules(['prefix', readAs(urlPrefix, readPrefix)], ['node', identifier], '/videos/=n2'),
        (partitions, warn) => {
          for (const warning of repeatedPartitions(partitions)) warn(warning);
          return partitions;
        },
      ),
      meaning: 'Makes one node home to every URL under a prefix. The longest prefix wins.',
    },
  },
} as const satisfies Group;
