export { directoriesOf, join, type Member } from './member.ts';
export { mayUseCache, peek } from './reading.ts';
export { keyOf } from './values.ts';
export { set } from './writing.ts';
