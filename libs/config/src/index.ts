export type * from './settings.ts';
export * from './user-error.ts';
export type * from './app-settings.ts';
