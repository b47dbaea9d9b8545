import type { TraceSpan } from '@covey/cluster';

export interface NestedSpan {
  readonly span: TraceSpan;
  readonly depth: number;
}

/** Each span after its parent. One whose parent is missing stands as a root. */
export function nest(spans: readonly TraceSpan[]): NestedSpan[] {
  const ids = new Set(spans.map(({ spanId }) => spanId));
  const withChildren = (span: TraceSpan, depth: number): NestedSpan[] => [
    { span, depth },
    ...spans
      .filter(({ parentId }) => parentId === span.spanId)
      .flatMap((child) => withChildren(child, depth + 1)),
  ];
  return spans
    .filter(({ parentId = '' }) => !ids.has(parentId))
    .flatMap((root) => withChildren(root, 0));
}

export const textOf = ({ attributes }: TraceSpan, name: string): string =>
  String(attributes[name] ?? '');

/** Whom a span called, or else what it was asked for. */
export function subjectOf(span: TraceSpan): string {
  const callee = textOf(span, 'covey.node') || textOf(span, 'covey.peer');
  return span.kind === 'client' && callee ? `→ ${callee}` : textOf(span, 'url.path');
}

/** The colours are those of the overview's stages. */
export function colourOf({ service, name, attributes }: TraceSpan): string {
  if ('covey.source' in attributes) return 'miss';
  if ('covey.peer' in attributes) return 'peer';
  if (name === 'disk read') return 'disk';
  if (service === 'covey-dispatcher') return 'front';
  return service === 'covey-handler' ? 'local' : 'bypass';
}
