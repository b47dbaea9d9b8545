import { runApp } from '@covey/config';
import { startAdmin } from './admin.ts';

await runApp('admin', startAdmin);
