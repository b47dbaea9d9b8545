import { useSyncExternalStore } from 'react';
import { withQuery } from '../api/call.ts';

function subscribe(listener: () => void) {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function useRoute(): { path: string; query: URLSearchParams } {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  const [, path, query] = /^#?([^?]*)\??(.*)$/s.exec(hash)!;
  return { path: path || '/', query: new URLSearchParams(query) };
}

export const linkTo = (path: string, query?: Record<string, string>): string =>
  `#${query ? withQuery(path, query) : path}`;

export function goTo(path: string, query?: Record<string, string>): void {
  location.hash = linkTo(path, query);
}
