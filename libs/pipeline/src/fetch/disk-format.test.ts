import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HTTP_CODEC } from '@covey/copies';
import { openDisk } from '@covey/store';
import { createLog } from '@covey/telemetry';
import { expect, onTestFinished, test } from 'vitest';

/** A node wrote this folder in format 1: a page that a 304 has renewed, a purged page, and a body in two blocks. */
const FORMAT_1 = new URL('../testing/disk-format-1', import.meta.url);

test('a folder of format 1 opens whole', async () => {
  const path = mkdtempSync(join(tmpdir(), 'covey-disk-'));
  cpSync(FORMAT_1, path, { recursive: true });
  const settings = { path, sizeBytes: 2 ** 20, memoryBytes: 2 ** 20 };
  const { disk, close } = await openDisk(settings, HTTP_CODEC, createLog('test', 'warn'));
  onTestFinished(() => close().then(() => rmSync(path, { recursive: true })));
  await disk.loaded;

  const { head, body } = await disk.recordsOf('/page\0default http')[0].read();
  expect(Buffer.from(body).toString()).toBe('a page');
  expect(head.content).toMatchObject({
    tags: ['pages'],
    meta: { status: 200, etag: '"1"', lifetimeMs: 7_200_000 },
  });
  expect(disk.recordsOf('/purged\0default http')).toEqual([]);
  const sizes = [];
  for await (const batch of disk.heads()) sizes.push(...batch.map((each) => each.head.bodyBytes));
  expect(sizes.sort((a, b) => a - b)).toEqual([0, 6, 476, 1024]);
});
