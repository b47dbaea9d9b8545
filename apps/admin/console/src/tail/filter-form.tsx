import type { ReasonCode } from '@covey/cluster';
import type { ClusterSettings } from '@covey/config';
import { useState } from 'react';
import { useReport } from '../api/use-report.ts';
import { Form } from '../parts/form.tsx';
import { filterIn, type Filter } from './filter.ts';

const REASONS: Record<ReasonCode, string> = {
  method: 'Its method',
  rule: 'A rule',
  hook: 'A hook',
  request: 'The client’s no-store',
  authorization: 'Authorization',
  cookie: 'The request’s cookies',
  status: 'Its status',
  'no-store': 'no-store',
  private: 'private',
  'set-cookie': 'Set-Cookie',
  'vary-star': 'Vary: *',
  'vary-cookie': 'Vary: Cookie',
  'event-stream': 'An event stream',
  'no-lifetime': 'No lifetime',
  revalidated: 'Revalidation each time',
  other: 'Something else',
};

export function FilterForm({
  filter,
  onSubmit,
}: {
  filter: Filter;
  onSubmit: (filter: Filter) => void;
}) {
  const sites = useReport<ClusterSettings>('/settings', 10_000).data?.sites ?? [];
  const [draft, setDraft] = useState(filter);
  const [followed, setFollowed] = useState(JSON.stringify(filter));
  // A new `key` would do this too, but would drop the keyboard's focus.
  if (followed !== JSON.stringify(filter)) {
    setFollowed(JSON.stringify(filter));
    setDraft(filter);
  }
  const field = (name: keyof Filter) => ({
    value: draft[name] ?? '',
    onChange: ({ target }: { target: { value: string } }) =>
      setDraft({ ...draft, [name]: target.value }),
  });
  // A link may name a site that is gone, and the form must show what is being asked for.
  const names = new Set([...sites.map(({ name }) => name), ...(filter.site ? [filter.site] : [])]);
  return (
    <Form className="row" onSubmit={() => onSubmit(filterIn(new URLSearchParams(draft)))}>
      <label className="grow">
        <span>Site</span>
        <select {...field('site')}>
          <option value="">Every site</option>
          {[...names].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <label className="grow">
        Path
        <input
          autoCapitalize="none"
          spellCheck={false}
          placeholder="/api/ or *.css"
          {...field('path')}
        />
      </label>
      <label className="grow">
        Status
        <input
          autoCapitalize="none"
          spellCheck={false}
          placeholder="404 or 429,5xx"
          {...field('status')}
        />
      </label>
      <label className="grow">
        <span>Not cached because of</span>
        <select {...field('reason')}>
          <option value="">Anything, or cached</option>
          {Object.entries(REASONS).map(([code, words]) => (
            <option key={code} value={code}>
              {words}
            </option>
          ))}
        </select>
      </label>
      <button className="primary">Apply</button>
    </Form>
  );
}
