import { runApp } from '@covey/config';
import { startHandler } from './handler.ts';

await runApp('handler', startHandler);
