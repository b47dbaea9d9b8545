import { useSyncExternalStore } from 'react';

type Area = 'localStorage' | 'sessionStorage';

/** Text that outlives a reload. Where the browser forbids storage, it lasts as long as the page. */
export function stored(area: Area, key: string) {
  const listeners = new Set<() => void>();
  let value = unlessForbidden(() => window[area].getItem(key) ?? undefined);
  const get = () => value;

  function set(next: string | undefined): void {
    value = next;
    unlessForbidden(() =>
      next === undefined ? window[area].removeItem(key) : window[area].setItem(key, next),
    );
    for (const listener of listeners) listener();
  }

  function subscribe(listener: () => void) {
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  return { get, set, use: () => useSyncExternalStore(subscribe, get) };
}

function unlessForbidden<Result>(act: () => Result): Result | undefined {
  try {
    return act();
  } catch {
    return undefined;
  }
}
