import type { ComponentProps } from 'react';
import { formatCount, formatFreshness, formatSize } from '../format.ts';
import { Chips } from '../parts/marks.tsx';
import type { Column } from '../parts/table.tsx';
import { ObjectLink } from './object-link.tsx';

export const url: Column<ComponentProps<typeof ObjectLink>> = {
  title: 'URL',
  kind: 'wide',
  cell: ({ url, scope, block }) => <ObjectLink url={url} scope={scope} block={block} />,
};

export const home: Column<{ home: string }> = {
  title: 'Home',
  meaning: 'reads its source',
  cell: (row) => <Chips names={[row.home]} />,
};

export const holders: Column<{ holders: string[] }> = {
  title: 'Holders',
  meaning: 'have a copy',
  cell: (row) => <Chips names={row.holders} />,
};

export const role: Column<{ role: string; front?: boolean | undefined }> = {
  title: 'Copy',
  meaning: 'master or replica',
  cell: (row) => (row.front ? 'front cache' : row.role),
};

export const size: Column<{ sizeBytes: number }> = {
  title: 'Size',
  kind: 'number',
  cell: ({ sizeBytes }) => formatSize(sizeBytes),
};

export const localCount: Column<{ localCount: number }> = {
  title: 'Local count',
  meaning: 'this node’s requests',
  kind: 'number',
  cell: (row) => formatCount(row.localCount),
};

export const globalCount: Column<{ globalCount: number }> = {
  title: 'Global count',
  meaning: 'all requests; old ones count less',
  kind: 'number',
  cell: (row) => formatCount(row.globalCount),
};

export const freshness: Column<{ freshSeconds: number | null }> = {
  title: 'Freshness',
  meaning: 'until it is checked',
  cell: ({ freshSeconds }) => formatFreshness(freshSeconds),
};
