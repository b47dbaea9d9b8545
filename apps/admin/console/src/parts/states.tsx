import type { ReactNode } from 'react';
import type { Failure } from '../api/call.ts';
import type { Report } from '../api/use-report.ts';

export type Tone = 'good' | 'warn' | 'bad';

/** The API words its messages to follow a colon. */
export const sentence = (message: string): string =>
  `${message.replace(/^[a-z]+ /, (word) => word[0]!.toUpperCase() + word.slice(1))}.`.replace(
    /\?\.$/,
    '?',
  );

/** An error may appear far from the control that caused it. */
const bringIntoView = (notice: HTMLElement | null): void =>
  notice?.scrollIntoView({ block: 'nearest' });

export function Notice(props: {
  tone: Tone;
  title: string;
  scrolls?: boolean;
  children?: ReactNode;
}) {
  return (
    <div
      ref={props.scrolls ? bringIntoView : undefined}
      className={`notice ${props.tone}`}
      role={props.tone === 'bad' ? 'alert' : 'status'}
    >
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}

export function Failed({ title, failure }: { title: string; failure: Failure | undefined }) {
  return (
    failure && (
      <Notice tone="bad" title={title} scrolls>
        {sentence(failure.message)}
      </Notice>
    )
  );
}

export function Empty({ title, children }: { title: string; children: ReactNode }) {
  return (
    <div className="empty">
      <strong>{title}</strong>
      <p>{children}</p>
    </div>
  );
}

export function Loading({ what }: { what: string }) {
  return (
    <p className="empty loading" role="status">
      Loading {what}…
    </p>
  );
}

export function Unreachable({ nodes }: { nodes: readonly string[] }) {
  return (
    nodes.length > 0 && (
      <Notice tone="warn" title={`No answer from ${nodes.join(', ')}`}>
        Copies held there are missing below.
      </Notice>
    )
  );
}

interface LoadedProps<Data> {
  readonly report: Report<Data>;
  readonly what: string;
  readonly children: (data: Data) => ReactNode;
}

/** An outage is announced once, above the page, so here it only leaves the last answer standing. */
export function Loaded<Data>({ report: { data, failure }, what, children }: LoadedProps<Data>) {
  if (failure?.kind === 'refused')
    return <Failed title={`Cannot show ${what}`} failure={failure} />;
  if (data !== undefined) return children(data);
  if (failure) return <p className="empty">Waiting for the directory, to show {what}.</p>;
  return <Loading what={what} />;
}
