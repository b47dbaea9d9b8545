/** A mistake the user can mend. Its message is one line with the cause and the fix. */
export class UserError extends Error {}
