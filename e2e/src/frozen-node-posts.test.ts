import { expect, test } from 'vitest';
import { Cluster, flags, Origin, testScope } from './kit.ts';

test.each(['--nodes 2', '--nodes 2 --preset magento'])(
  'with %s, POSTs that arrive just after a node froze each reach the origin once',
  async (args) => {
    const scope = testScope();
    const origin = await Origin.start(scope);
    origin.on('*', (_, response) => void setTimeout(() => response.end('done'), 50));
    const cluster = await Cluster.serve(scope, [origin.url, ...flags(args)]);
    const { pid } = cluster.nodes[0];
    process.kill(pid, 'SIGSTOP');
    const answers = await Promise.all(
      Array.from({ length: 30 }, () => cluster.ask('/cart', { method: 'POST', agent: false })),
    ).finally(() => process.kill(pid, 'SIGCONT'));
    expect(answers.map(({ status }) => status)).toEqual(Array(30).fill(200));
    expect(origin.seen('/cart')).toHaveLength(30);
  },
);
