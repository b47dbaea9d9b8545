import * as z from 'zod';

const differences = z.array(
  z.object({
    site: z.string().optional(),
    setting: z.string().describe('Its key in the file, or the number of a rule.'),
    before: z.string().optional().describe('Absent if it was not set.'),
    after: z.string().optional().describe('Absent if it is no longer set.'),
  }),
);

export const changeReportSchema = z.object({
  differences,
  effects: z.array(z.string()).describe('The most that the change does to the cache.'),
  warnings: z.array(z.string()).describe('Such as of a new origin that does not answer.'),
});

export const settingsHistorySchema = z.object({
  versions: z
    .array(
      z.object({
        version: z.int(),
        atMs: z.number(),
        how: z.string().describe('By a start, a change, a reload or a rollback.'),
        differences: differences.optional().describe('From the version before, if that is kept.'),
      }),
    )
    .describe('The last 20, the one in force first.'),
});

export type ChangeReport = z.infer<typeof changeReportSchema>;
export type SettingsHistory = z.infer<typeof settingsHistorySchema>;
