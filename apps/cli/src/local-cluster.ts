import { urlOf, type ClusterSettings, type ServeSettings } from '@covey/config';
import { readAdmin, untilMembers } from './readiness.ts';
import { takeStateFolder, type StateFolder } from './state-folder.ts';
import { SupervisedApp } from './supervised-app.ts';

export interface ClusterUrls {
  readonly siteUrl: string;
  readonly adminUrl: string;
  readonly nodeUrls: readonly string[];
  /** A directory that has kept its state may have other settings than it was started with. */
  readonly inForce: ClusterSettings;
}

/** A directory, its nodes, a dispatcher and the console, each a child of this process. */
export class LocalCluster {
  private readonly directory = new SupervisedApp('directory', 'the directory');
  private readonly handlers;
  private readonly dispatcher;
  private readonly admin = new SupervisedApp('admin', 'the console');
  private stateFolder: StateFolder | undefined;

  constructor(private readonly settings: ServeSettings) {
    this.handlers = settings.handlers.map((node) => ({
      node,
      app: new SupervisedApp('handler', `node ${node.id}`),
    }));
    this.dispatcher = new SupervisedApp('dispatcher', 'the dispatcher');
  }

  async start(): Promise<ClusterUrls> {
    const { directory, dispatcher, handlers, admin } = this.settings;
    this.stateFolder = await takeStateFolder(this.settings);
    const directoryUrl = urlOf(
      directory.host,
      await this.directory.start({
        ...directory,
        dataDir: this.stateFolder.path,
        isStateTemporary: this.stateFolder.isTemporary,
        listsItself: true,
      }),
    );
    const directories = [directoryUrl];

    const [adminPort, ...nodePorts] = await Promise.all([
      this.admin.start({ ...admin, directories }),
      ...this.handlers.map(({ app, node }) => app.start({ ...node, directories })),
    ]);
    await untilMembers(directoryUrl, directory.adminToken, ({ nodes }) =>
      handlers.every(({ id }) => nodes.some((node) => node.id === id && node.state === 'up')),
    );

    // The site's port opens last, so a client that can connect finds a whole cluster.
    const port = await this.dispatcher.start({ ...dispatcher, directories });
    await untilMembers(directoryUrl, directory.adminToken, ({ dispatchers }) =>
      dispatchers.some(({ id }) => id === dispatcher.id),
    );
    return {
      inForce:
        (await readAdmin<ClusterSettings>(directoryUrl, directory.adminToken, '/settings')) ??
        directory.cluster,
      siteUrl: urlOf(dispatcher.advertiseHost, port),
      adminUrl: urlOf(dispatcher.advertiseHost, adminPort),
      nodeUrls: handlers.map(({ host }, index) => urlOf(host, nodePorts[index]!)),
    };
  }

  /** The dispatcher has all that a process can refuse, so it goes first, and a refusal leaves everything as it was. */
  async reload({ dispatcher, handlers, directory }: ServeSettings): Promise<void> {
    await this.dispatcher.reload(dispatcher);
    for (const { app } of this.handlers) await app.reload(handlers[0]!);
    await this.directory.reload(directory);
  }

  /** From the front to the back, so that requests under way can finish. */
  async stop(): Promise<void> {
    // A terminal or systemd signals the children too, so they may end before their turn.
    for (const app of [this.directory, this.admin, ...this.handlers.map(({ app }) => app)])
      app.endRestarts();
    await this.dispatcher.stop();
    await Promise.all(this.handlers.map(({ app }) => app.stop()));
    await Promise.all([this.directory.stop(), this.admin.stop()]);
    await this.stateFolder?.release();
  }
}
