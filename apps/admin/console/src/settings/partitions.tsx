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

export function Partitions({ partitions, onChange }: Props) {
  const ids = useCluster().nodes.map(({ id }) => id);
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
        </div>
      ))}
    </Panel>
  );
}
