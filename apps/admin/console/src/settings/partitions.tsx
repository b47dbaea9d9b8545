import { useRef } from 'react';
import { useCluster } from '../api/cluster.ts';
import { Panel } from '../parts/panel.tsx';

export interface Partition {
  readonly prefix: string;
  readonly node: string;
}

interface Props {
  readonly partitions: readonly Partition[];
  readonly onChange: (partitions: readonly Partition[]) => void;
}

/** What is wrong with a partition's prefix, if anything. One that is still empty is left to the browser. */
export function mistakeIn(
  { prefix }: Partition,
  index: number,
  all: readonly Partition[],
): string | undefined {
  if (prefix === '') return undefined;
  if (!prefix.startsWith('/'))
    return `Start it with a slash, as in /${prefix.replace(/^.*?:\/\/[^/]*\/?/, '')}`;
  if (/[\s?#*]/.test(prefix)) return 'Write a plain path, without spaces, a query or wildcards';
  const escaped = (text: string) => text.replace(/[^ -~]+/g, encodeURIComponent);
  const first = all.findIndex((each) => escaped(each.prefix) === escaped(prefix));
  return first < index ? `Partition ${first + 1} has this prefix already` : undefined;
}

export function Partitions({ partitions, onChange }: Props) {
  const ids = useCluster().nodes.map(({ id }) => id);
  const mistakes = partitions.map(mistakeIn);
  const addButton = useRef<HTMLButtonElement>(null);
  const add = () => onChange([...partitions, { prefix: '', node: ids[0] ?? '' }]);

  function remove(index: number): void {
    onChange(partitions.toSpliced(index, 1));
    addButton.current?.focus();
  }

  return (
    <Panel
      title="Partitions"
      note="Make one node home to every URL under a prefix. The longest prefix wins."
      tools={
        <button ref={addButton} type="button" onClick={add}>
          Add a partition
        </button>
      }
    >
      {partitions.length === 0 && (
        <p className="note">There are none, so every home is chosen by hashing.</p>
      )}
      {partitions.map(({ prefix, node }, index) => (
        <div key={index} className="row" role="group" aria-label={`Partition ${index + 1}`}>
          <label className="grow">
            Prefix
            <input
              required
              autoFocus={prefix === ''}
              autoCapitalize="none"
              spellCheck={false}
              placeholder="/videos/"
              value={prefix}
              aria-invalid={mistakes[index] !== undefined}
              onChange={(event) =>
                onChange(partitions.with(index, { prefix: event.target.value, node }))
              }
            />
          </label>
          <label>
            Home node
            <select
              required
              value={node}
              onChange={(event) =>
                onChange(partitions.with(index, { prefix, node: event.target.value }))
              }
            >
              {[...new Set([...ids, node])].map((id) => (
                <option key={id}>{id}</option>
              ))}
            </select>
          </label>
          <button type="button" onClick={() => remove(index)}>
            Remove
          </button>
          {mistakes[index] && (
            <p className="mistake" role="alert">
              {mistakes[index]}
            </p>
          )}
        </div>
      ))}
    </Panel>
  );
}
