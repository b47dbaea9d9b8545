import type { PurgeRequest } from '@covey/cluster';
import { useState } from 'react';
import { Confirm } from '../parts/confirm.tsx';
import { Form } from '../parts/form.tsx';
import { Segments } from '../parts/segments.tsx';
import { useRoute } from '../shell/route.ts';

const KINDS = [
  {
    value: 'urls',
    title: 'By URL',
    label: 'URLs',
    hint: 'One a line. Without a host, a URL is purged on every host.',
    example: '/index.html\nhttps://example.com/news',
  },
  {
    value: 'prefixes',
    title: 'By prefix',
    label: 'Prefixes',
    hint: 'One a line. Every URL that starts with one is purged.',
    example: '/assets/',
  },
  {
    value: 'tags',
    title: 'By tag',
    label: 'Tags',
    hint: 'One a line, as the source gave them in Surrogate-Key or Cache-Tag.',
    example: 'product-42',
  },
] as const;

export function PurgeForm(props: { busy: boolean; onPurge: (request: PurgeRequest) => void }) {
  const { busy, onPurge } = props;
  const [kind, setKind] = useState<(typeof KINDS)[number]['value']>('urls');
  const [text, setText] = useState(useRoute().query.get('url') ?? '');
  const [soft, setSoft] = useState(false);
  const [confirming, setConfirming] = useState<PurgeRequest>();
  const { label, hint, example } = KINDS.find(({ value }) => value === kind)!;

  function submit(): void {
    const items = text.split('\n').flatMap((line) => line.trim() || []);
    const request = { [kind]: items, soft };
    // This prefix is everything by another name.
    if (kind === 'prefixes' && items.includes('/')) setConfirming(request);
    else onPurge(request);
  }

  return (
    <>
      <Form onSubmit={submit}>
        <Segments label="What to purge" options={KINDS} value={kind} onChange={setKind} />
        <label>
          <span>
            {label} <span className="note">{hint}</span>
          </span>
          <textarea
            required
            rows={3}
            autoCapitalize="none"
            spellCheck={false}
            placeholder={example}
            value={text}
            onChange={(event) => setText(event.target.value)}
          />
        </label>
        <label className="choice">
          <input
            type="checkbox"
            checked={soft}
            onChange={(event) => setSoft(event.target.checked)}
          />
          <span>
            Soft purge <small>Make the copies stale instead of removing them.</small>
          </span>
        </label>
        <div className="row apart">
          <button className="primary" aria-disabled={busy}>
            Purge
          </button>
          <button
            type="button"
            className="danger"
            aria-disabled={busy}
            onClick={() => busy || setConfirming({ all: true, soft })}
          >
            Purge everything…
          </button>
        </div>
      </Form>
      {confirming && (
        <Confirm
          title="Purge everything?"
          action="Purge everything"
          onConfirm={() => onPurge(confirming)}
          onClose={() => setConfirming(undefined)}
        >
          Every copy on every member {soft ? 'becomes stale' : 'is removed'}. The source takes the
          load until the cache is warm again.
        </Confirm>
      )}
    </>
  );
}
