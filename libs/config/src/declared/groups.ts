import { commandsOf, type CommandName, type Group, type Setting } from '../setting.ts';
import { clusterGroup } from './cluster.ts';
import { directoryGroup, everyAppGroup, handlerGroup, memberGroup, startGroup } from './process.ts';
import { folderGroup } from './site.ts';

/** In the order of `--help` and the reference. */
export const groups: readonly Group[] = [
  startGroup,
  everyAppGroup,
  clusterGroup,
  folderGroup,
  memberGroup,
  handlerGroup,
  directoryGroup,
];

export const settingsFor = (command: CommandName, group: Group): Setting[] =>
  Object.values(group.settings).filter((setting) => commandsOf(group, setting).includes(command));
