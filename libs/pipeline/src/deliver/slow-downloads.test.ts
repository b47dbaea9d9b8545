import { open } from 'node:fs/promises';
import { collect } from '@covey/bytes';
import { seededBytes } from '@covey/harness';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { cacheFor, reply, requestFor, Rig } from '../testing/rig.ts';

vi.mock('node:fs/promises', { spy: true });
afterEach(() => [vi.unstubAllEnvs(), vi.mocked(open).mockReset()]);

const MiB = 2 ** 20;
const CHUNK_BYTES = 64 * 1024;
const noise = seededBytes('slow downloads', 25 * MiB);

/** Each response has other bytes, so a download that is cut cannot be mended by asking again. */
function exporting(sizeBytes, { etag, length, nodes }) {
  const rig = new Rig({ nodes });
  const versions = [];
  rig.answer = () => {
    const bytes = noise.subarray(versions.length, versions.length + sizeBytes);
    const headers = { ...cacheFor(60), ...(etag && { ETag: `"${versions.length}"` }) };
    versions.push(bytes);
    let at = 0;
    const read = async () =>
      at < sizeBytes ? Buffer.from(bytes.subarray(at, (at += CHUNK_BYTES))) : undefined;
    return { ...reply({ read, cancel() {} }, headers), length: length ? sizeBytes : undefined };
  };
  return { rig, isWhole: (bytes) => versions.some((version) => version.equals(bytes)) };
}

/** Two clients ask at once. One reads to the end while the other pauses after its first bytes. */
async function downloadWithPause(rig, nodes) {
  const [slow, fast] = await Promise.all(
    [nodes[0], nodes.at(-1)].map((node) => rig.respond(requestFor('/export'), node)),
  );
  const first = await slow.body.read();
  const fastBytes = await collect(fast.body);
  return [fastBytes, Buffer.concat([first, await collect(slow.body)])];
}

describe.each(
  [['n1'], ['n1', 'n2']].flatMap((nodes) => [
    { nodes, etag: true, length: true },
    { nodes, etag: false, length: true },
    { nodes, etag: false, length: false },
  ]),
)(
  'on $nodes, with ETag $etag and length $length, a paused client gets its whole download',
  (kind) => {
    test('with no temporary folder, though the cache is too small for it', async () => {
      vi.stubEnv('TMPDIR', '/no/such/folder');
      const { rig, isWhole } = exporting(24 * MiB, kind);
      expect((await downloadWithPause(rig, kind.nodes)).map(isWhole)).toEqual([true, true]);
      expect(rig.log.warn.mock.calls[0][1]).toMatch(/in \/no\/such\/folder, .* Set TMPDIR/);
    });

    test('with no temporary folder, though a later client overtakes it', async () => {
      vi.stubEnv('TMPDIR', '/no/such/folder');
      const { rig, isWhole } = exporting(24 * MiB, kind);
      const slow = await rig.respond(requestFor('/export'));
      const first = await slow.body.read();
      const later = await rig.ask('/export', {}, kind.nodes.at(-1));
      const resumed = Buffer.concat([first, await collect(slow.body)]);
      expect([later.bytes, resumed].map(isWhole)).toEqual([true, true]);
    });

    test('from the cache, if the temporary folder turns out to be full', async () => {
      vi.mocked(open).mockRejectedValue(new Error('ENOSPC'));
      const { rig, isWhole } = exporting(6 * MiB, kind);
      expect((await downloadWithPause(rig, kind.nodes)).map(isWhole)).toEqual([true, true]);
      expect(rig.log.warn).toHaveBeenCalledOnce();
    });

    test('from one response of the source, with a temporary folder', async () => {
      const { rig, isWhole } = exporting(6 * MiB, kind);
      expect((await downloadWithPause(rig, kind.nodes)).map(isWhole)).toEqual([true, true]);
      expect(rig.seen).toHaveLength(1);
    });
  },
);
