import { withEnd, type ByteStream } from '@covey/bytes';
import { openNameless, temporaryDisk } from '../temporary-file.ts';

const CHUNK_BYTES = 64 * 1024;

/** Writes a body to a temporary file, to learn its length. Gives nothing if the temporary files reach their limit. */
export async function spooled(
  body: ByteStream,
): Promise<{ body: ByteStream; lengthBytes: number } | undefined> {
  const file = await openNameless();
  let [chargedBytes, position] = [0, 0];
  const free = (): void => {
    temporaryDisk.release(chargedBytes);
    chargedBytes = 0;
    file.close().catch(() => undefined);
  };
  try {
    for (let chunk; (chunk = await body.read());) {
      if (temporaryDisk.isSpent) return void free();
      chargedBytes += chunk.length;
      temporaryDisk.charge(chunk.length);
      await file.writeFile(chunk);
    }
  } catch (error) {
    free();
    throw error;
  }

  const read = async (): Promise<Uint8Array | undefined> => {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(CHUNK_BYTES), {
      position,
    });
    position += bytesRead;
    return bytesRead > 0 ? buffer.subarray(0, bytesRead) : undefined;
  };
  return { body: withEnd({ read, cancel: free }, free), lengthBytes: chargedBytes };
}
