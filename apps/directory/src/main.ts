import { runApp } from '@covey/config';
import { startDirectory } from './directory.ts';

await runApp('directory', startDirectory);
