export { bodyKey } from './block-keys.ts';
export { BlockService } from './block-service.ts';
export { LargeObject, whyUnreadable } from './large-object.ts';
