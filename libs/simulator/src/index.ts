export * from './logs/read-logs.ts';
export * from './replay.ts';
export * from './report/chart.ts';
export * from './report/html.ts';
export * from './report/words.ts';
export * from './results.ts';
export * from './study.ts';
export * from './trace.ts';
