export { assemblyOf, pageOf, type Template } from './assemble.ts';
export type { Includer } from './fragment.ts';
export { looksAssembled } from './page-head.ts';
export { LIMITS, Page, type Inclusion } from './page.ts';
export * from './passing.ts';
export { copyHasTags, hasTags, mayBeText, upToFirstTag } from './tag-search.ts';
export { targetOf } from './target.ts';
