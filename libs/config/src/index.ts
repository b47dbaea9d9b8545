export { addressMatcher, isLoopback, urlOf } from './addresses.ts';
export type {
  AdminSettings,
  DirectorySettings,
  DispatcherSettings,
  ListenerSettings,
  MemberSettings,
  HandlerSettings,
  SettingsByApp,
} from './app-settings.ts';
export * from './choices.ts';
export { defaultClusterSettings } from './cluster-settings.ts';
export { commandSummaries, withUserErrors } from './command-line.ts';
export { exitWith, explain } from './failure.ts';
export { passLogSignalTo, takeLogSignal } from './log-signal.ts';
export { formatSize, parseDuration, parseMemory, parseSize } from './quantities.ts';
export type { Condition, Rule } from './rules/keys.ts';
export { presetNames, presetRules, presetText } from './rules/presets.ts';
export type { ServerList } from './server-lists.ts';
export { isAboutResponse, isRefusal, readRules } from './rules/read-rules.ts';
export type { Lifetimes } from './rules/values.ts';
export { runApp, type RunningApp } from './run-app.ts';
export { readServeSettings, type ServeSettings } from './serve-settings.ts';
export { appNames, type AppName } from './setting.ts';
export * from './settings.ts';
export * from './supervision.ts';
export * from './user-error.ts';
export { importHooks, type HookName, type HooksModule } from './hooks-module.ts';
export {
  checkHooks,
  checkSources,
  readCheckedSettings,
  settingsFileFor,
} from './check-settings.ts';
export { describeSource } from './source-settings.ts';
export { decodeText } from './text-file.ts';
export { checkClusterTls } from './check-cluster-tls.ts';
export { appReaders } from './app-settings.ts';
export { groups, settingsFor } from './declared/groups.ts';
export { gatherInputs } from './inputs.ts';
export { variableOf } from './setting.ts';

export { printWarnings } from './warnings.ts';
export { canBeCertified, hostsOf } from './check-acme.ts';
export { reloadChild, restartWarnings, takeHangUp, withReloaded } from './reloading.ts';
export { differencesOf, type Difference } from './differences.ts';
export { originIn } from './origin-in.ts';
export { explainIssue } from './value-types.ts';
export { repeatedPartitions } from './declared/cluster.ts';
