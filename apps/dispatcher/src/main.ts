import { runApp } from '@covey/config';
import { startDispatcher } from './dispatcher.ts';
import { startWorkers } from './workers.ts';

await runApp('dispatcher', (settings) =>
  (settings.workers > 1 ? startWorkers : startDispatcher)(settings),
);
