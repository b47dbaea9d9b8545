// Next.js also bundles its handlers into middleware and edge routes. Each copy in a process must use the same member.
const SHARED = Symbol.for('covey/next');

// The edge runtime has no sockets, and the bundlers drop this import there.
if (process.env.NEXT_RUNTIME !== 'edge') globalThis[SHARED] ??= import('../dist/main.js');

/** The handlers for Node. On the edge runtime nothing is cached, and `next start` carries out the revalidations. */
export const handlers = globalThis[SHARED] ?? Promise.resolve(undefined);
