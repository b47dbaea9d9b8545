import { changeReportSchema, settingsHistorySchema } from '@covey/cluster';
import { clusterSettingsSchema, settingsChangeSchema } from '@covey/config';
import * as z from 'zod';
import { route, type Route } from './route.ts';

export const settingsRoutes: readonly Route[] = [
  route({
    method: 'get',
    path: '/settings',
    summary: 'The settings in force.',
    output: clusterSettingsSchema,
    run: ({ ledger }) => ledger.state.settings,
  }),
  route({
    method: 'patch',
    path: '/settings',
    summary: 'Change the named settings on every member. A bad change is refused whole.',
    input: settingsChangeSchema,
    output: clusterSettingsSchema,
    async run({ ledger, changes }, change) {
      await changes.apply(change, 'change');
      return ledger.state.settings;
    },
  }),
  route({
    method: 'post',
    path: '/settings/preview',
    summary: 'Say what a change would do, and make none.',
    input: settingsChangeSchema,
    output: changeReportSchema,
    run: ({ changes }, change) => changes.preview(change),
  }),
  route({
    method: 'get',
    path: '/settings/history',
    summary: 'List the last versions of the settings.',
    output: settingsHistorySchema,
    run: ({ changes }) => changes.history(),
  }),
  route({
    method: 'post',
    path: '/settings/rollback',
    summary: 'Put an earlier version of the settings back, as a new version.',
    input: z.strictObject({
      version: z.int().optional().describe('By default the one before the one in force.'),
      dryRun: z.boolean().default(false).describe('Only say what that would do.'),
    }),
    output: changeReportSchema.extend({ version: z.int().describe('The one that is put back.') }),
    run: ({ changes }, { version, dryRun }) => changes.rollBack(version, dryRun),
  }),
];
