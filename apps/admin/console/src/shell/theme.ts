import { useSyncExternalStore } from 'react';
import { stored } from '../stored.ts';

const choice = stored('localStorage', 'covey.theme');
const systemDark = matchMedia('(prefers-color-scheme: dark)');

type Theme = 'light' | 'dark';

const systemTheme = (): Theme => (systemDark.matches ? 'dark' : 'light');

function subscribe(listener: () => void) {
  systemDark.addEventListener('change', listener);
  return () => systemDark.removeEventListener('change', listener);
}

function applyChoice(): void {
  document.documentElement.dataset.theme = choice.get() ?? 'system';
}

export function useTheme(): Theme {
  const [chosen, system] = [choice.use(), useSyncExternalStore(subscribe, systemTheme)];
  return chosen === 'light' || chosen === 'dark' ? chosen : system;
}

/** Choosing the system's own theme goes back to following the system. */
export function chooseTheme(theme: Theme): void {
  choice.set(theme === systemTheme() ? undefined : theme);
  applyChoice();
}

applyChoice();
