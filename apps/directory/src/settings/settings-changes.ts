import type { ChangeReport, SettingsHistory } from '@covey/cluster';
import {
  checkSources,
  clusterSettingsSchema,
  differencesOf,
  objectionTo,
  repeatedPartitions,
  type ClusterSettings,
} from '@covey/config';
import { effectsOf } from '@covey/rules';
import { causeOf, type Log } from '@covey/telemetry';
import { ApiError } from '../api-error.ts';
import { digestOf, type Ledger } from '../ledger.ts';
import { nodeNamed } from '../members.ts';
import type { State, Store } from '../store/store.ts';
import { findVersion, listVersions, noteVersion } from './history.ts';
import { silentOrigins } from './silent-origins.ts';

const MAX_LOGGED_DIFFERENCES = 20;

type Change = Partial<ClusterSettings>;

/** Every way in which the settings change. Each is checked, logged and kept in the history. */
export class SettingsChanges {
  /** One at a time, so that the history has them in their order. */
  private turn: Promise<unknown> = Promise.resolve();
  private noted: string | undefined;

  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly log: Log,
    /** The settings in this process's own file, when it last read that. */
    private lastRead: ClusterSettings,
  ) {}

  async preview(change: Change): Promise<ChangeReport> {
    await this.ledger.refresh();
    const { state } = this.ledger;
    return reportOf(state.settings, changed(state, change));
  }

  /** Resolves once the change is in force. The report comes later, since it waits for new origins. */
  apply(
    change: Change,
    how: string,
    startDigest?: string,
  ): Promise<{ report: Promise<ChangeReport> }> {
    return this.inTurn(async () => {
      await this.catchUp().catch((error: unknown) => this.onLostVersion(error));
      let [before, after] = [this.ledger.state.settings, this.ledger.state.settings];
      await this.ledger.change((state) => {
        [before, after] = [state.settings, changed(state, change)];
        return { ...state, settings: after, startDigest: startDigest ?? state.startDigest };
      });
      await noteVersion(this.store, after, how).catch((error: unknown) =>
        this.onLostVersion(error),
      );
      const report = reportOf(before, after);
      void report.then((made) => this.logChange(how, made));
      return { report };
    });
  }

  /** As at a restart, what was changed meanwhile stands unless the directory's own settings have changed too. */
  async reload(settings: ClusterSettings): Promise<void> {
    await this.ledger.refresh();
    const digest = digestOf(settings);
    if (digest !== digestOf(this.lastRead)) await this.apply(settings, 'reload', digest);
    else if (differencesOf(this.ledger.state.settings, settings).length > 0)
      this.log.warn(
        {},
        'the sites in the file are as before, so later changes stay in force; covey apply would replace those',
      );
    this.lastRead = settings;
  }

  async rollBack(
    wanted: number | undefined,
    isDryRun: boolean,
  ): Promise<ChangeReport & { version: number }> {
    await this.inTurn(() => this.catchUp());
    const { version, settings } = await findVersion(this.store, wanted);
    const report = isDryRun
      ? this.preview(settings)
      : (await this.apply(settings, `rollback to ${version}`)).report;
    return { ...(await report), version };
  }

  async history(): Promise<SettingsHistory> {
    await this.inTurn(() => this.catchUp());
    return listVersions(this.store);
  }

  /** Notes the settings in force, which a start or a directory of an earlier release may have brought. */
  async catchUp(): Promise<void> {
    await this.ledger.refresh();
    const { settings } = this.ledger.state;
    const digest = digestOf(settings);
    if (digest !== this.noted) await noteVersion(this.store, settings, 'start');
    this.noted = digest;
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const done = this.turn.then(work);
    this.turn = done.catch(() => undefined);
    return done;
  }

  private logChange(how: string, { differences, effects, warnings }: ChangeReport): void {
    if (differences.length === 0) return;
    const first = differences.slice(0, MAX_LOGGED_DIFFERENCES);
    // A value may be a credential for the origin, so only the names are logged.
    const settings = first.map(({ site, setting }) => (site ? `${site}: ${setting}` : setting));
    this.log.warn(
      { how, count: differences.length, settings, effects },
      'the settings have changed',
    );
    for (const warning of warnings) this.log.warn({ how }, warning);
  }

  private onLostVersion(error: unknown): void {
    this.log.error({ cause: causeOf(error) }, 'a version of the settings is not in the history');
  }
}

/** The settings that a change comes to. Throws if it must be refused. */
function changed(state: State, change: Change): ClusterSettings {
  const settings = clusterSettingsSchema.parse({ ...state.settings, ...change });
  const objection = objectionTo(settings.scheme, settings.policy);
  if (objection !== undefined) throw new ApiError(400, objection);
  if (change.sites) checkSources(settings, state.settings);
  if (change.partitions) for (const { node } of settings.partitions) nodeNamed(state, node);
  return settings;
}

const reportOf = async (
  before: ClusterSettings,
  after: ClusterSettings,
): Promise<ChangeReport> => ({
  differences: differencesOf(before, after),
  effects: effectsOf(before, after),
  warnings: [...repeatedPartitions(after.partitions), ...(await silentOrigins(before, after))],
});
