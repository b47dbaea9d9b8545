// npm runs this after an install in a clone, before it packs, and for an install from a git URL.
import { build } from './steps.mjs';

await build();
