import type { SitePurge } from '@covey/cluster';
import type { ClusterSettings } from '@covey/config';
import { useState } from 'react';
import { useReport } from '../api/use-report.ts';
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
    hint: 'One a line, as the source gave them in Surrogate-Key, Cache-Tag, xkey or the like.',
    example: 'product-42',
  },
] as const;

/** Whether a prefix is everything, or all of a host, by another name. */
function isEverything(prefix: string): boolean {
  const whole = /^https?:/i.test(prefix) ? prefix : `http://host${prefix}`;
  const url = URL.parse(whole.replace(/(?<=\/)\.?\*$/, ''));
  return url?.search === '' && /^\/+$/.test(url.pathname);
}

interface Props {
  readonly busy: boolean;
  /** Calls back once the purge is recorded. */
  readonly onPurge: (request: SitePurge, onRecorded?: () => void) => void;
}

export function PurgeForm({ busy, onPurge }: Props) {
  const [kind, setKind] = useState<(typeof KINDS)[number]['value']>('urls');
  const [text, setText] = useState(useRoute().query.get('url') ?? '');
  const [soft, setSoft] = useState(false);
  const [confirming, setConfirming] = useState<SitePurge>();
  const [site, setSite] = useState<string>();
  const sites = useReport<ClusterSettings>('/settings').data?.sites ?? [];
  const { label, hint, example } = KINDS.find(({ value }) => value === kind)!;

  /** The field is emptied, so that a second click does not purge again and find nothing. */
  const send = (request: SitePurge) => onPurge(request, () => request.all || setText(''));

  function submit(): void {
    const items = text.split('\n').flatMap((line) => line.trim() || []);
    // A final star makes a prefix, as in covey purge.
    const starred = kind === 'urls' ? items.filter((item) => item.endsWith('*')) : [];
    const request: SitePurge = {
      [kind]: items.filter((item) => !starred.includes(item)),
      site,
      soft,
    };
    if (starred.length > 0) request.prefixes = starred;
    if (request.prefixes?.some(isEverything)) setConfirming(request);
    else send(request);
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
        {sites.length > 1 && (
          <label>
            <span>Site</span>
            <select
              value={site ?? ''}
              onChange={(event) => setSite(event.target.value || undefined)}
            >
              <option value="">Every site</option>
              {sites.map(({ name }) => (
                <option key={name}>{name}</option>
              ))}
            </select>
          </label>
        )}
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
            onClick={() => busy || setConfirming({ all: true, site, soft })}
          >
            Purge everything…
          </button>
        </div>
      </Form>
      {confirming && (
        <Confirm
          title="Purge everything?"
          action="Purge everything"
          onConfirm={() => send(confirming)}
          onClose={() => setConfirming(undefined)}
        >
          Every copy {site !== undefined && `of the site ${site} `}on every member{' '}
          {soft ? 'becomes stale' : 'is removed'}. The source takes the load until the cache is warm
          again.
        </Confirm>
      )}
    </>
  );
}
