export type * from './view.ts';
export * from './peer/peer-client.ts';
export * from './peer/peer-server.ts';
export * from './live-environment.ts';
export * from './directory/heartbeat.ts';
export * from './directory/membership.ts';
export * from './directory/signature.ts';
