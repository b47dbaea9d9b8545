import { runApp } from '@covey/config';
import { startDispatcher } from './dispatcher.ts';

await runApp('dispatcher', startDispatcher);
