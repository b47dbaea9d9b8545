import * as z from 'zod';

/** What the settings may be changed to. */
export const choicesSchema = z.object({
  policies: z.array(z.string()).describe('Those that go with the scheme in force.'),
  dispatches: z.array(z.string()),
});

export type Choices = z.infer<typeof choicesSchema>;
