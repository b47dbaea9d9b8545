import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

export default defineConfig({
  root: fileURLToPath(new URL('console', import.meta.url)),
  // Relative addresses let a proxy serve the console under any path.
  base: './',
  // The content security policy refuses the data: URLs that inlining makes.
  build: { outDir: '../dist/console', emptyOutDir: true, assetsInlineLimit: 0 },
});
