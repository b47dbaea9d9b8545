export { LogDisk } from '../disk/log-disk.ts';
export { seeded, settle } from './disk-node.ts';
export { FakeFolder } from './fake-folder.ts';
