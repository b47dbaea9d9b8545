import { commandsOf, type CommandName, type Group, type Setting } from '../setting.ts';
import { acmeGroup } from './acme.ts';
import { cachingGroup } from './caching.ts';
import { clusterTlsGroup } from './cluster-tls.ts';
import { clusterGroup } from './cluster.ts';
import { diskGroup } from './disk.ts';
import { errorPagesGroup } from './error-pages.ts';
import { hooksGroup } from './hooks.ts';
import { listenerGroup } from './listener.ts';
import {
  directoryGroup,
  dispatcherGroup,
  everyAppGroup,
  handlerGroup,
  httpPurgeGroup,
  memberGroup,
  startGroup,
} from './process.ts';
import { folderGroup, pagesGroup } from './site.ts';
import { originGroup, otherwiseGroup, phpGroup, s3Group, upstreamGroup } from './sources.ts';

/** In the order of `--help` and the reference. */
export const groups: readonly Group[] = [
  startGroup,
  everyAppGroup,
  clusterTlsGroup,
  clusterGroup,
  cachingGroup,
  errorPagesGroup,
  pagesGroup,
  folderGroup,
  otherwiseGroup,
  phpGroup,
  upstreamGroup,
  originGroup,
  s3Group,
  memberGroup,
  listenerGroup,
  acmeGroup,
  hooksGroup,
  httpPurgeGroup,
  dispatcherGroup,
  handlerGroup,
  diskGroup,
  directoryGroup,
];

export const settingsFor = (command: CommandName, group: Group): Setting[] =>
  Object.values(group.settings).filter((setting) => commandsOf(group, setting).includes(command));
