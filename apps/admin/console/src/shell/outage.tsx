import type { Failure } from '../api/call.ts';
import { formatClock } from '../format.ts';
import { Notice, sentence } from '../parts/states.tsx';

export function Outage({ failure, lastHeardMs }: { failure: Failure; lastHeardMs?: number }) {
  const meanwhile = `This page keeps trying${
    lastHeardMs === undefined ? '' : `, and shows the cluster as of ${formatClock(lastHeardMs)}`
  }.`;
  switch (failure.kind) {
    case 'directory-down':
      return (
        <Notice tone="bad" title="The directory is down">
          Running nodes keep serving with their last home map, but purges and changes need the
          directory. <code>covey serve</code> restarts it; otherwise start{' '}
          <code>covey directory</code>, and check the console’s <code>--directory</code>.{' '}
          {meanwhile}
        </Notice>
      );
    case 'console-down':
      return (
        <Notice tone="bad" title="The console’s server does not answer">
          Check your connection, and that <code>covey serve</code> or <code>covey admin</code> is
          running. {meanwhile}
        </Notice>
      );
    default:
      return (
        <Notice tone="bad" title="The directory cannot list the cluster">
          {sentence(failure.message)} See its log. {meanwhile}
        </Notice>
      );
  }
}
