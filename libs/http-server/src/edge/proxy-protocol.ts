import { isIP, type Socket } from 'node:net';

const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n', 'latin1');
const V2_HEAD_BYTES = 16;
const MAX_V1_BYTES = 107;

/** `address` is undefined where the proxy speaks for itself, as in a health check. */
type Parsed =
  { readonly length: number; readonly address: string | undefined } | 'incomplete' | 'malformed';

/** HAProxy's PROXY protocol, versions 1 and 2. */
export function parseProxyHeader(bytes: Buffer): Parsed {
  const startsAs = (signature: Buffer): boolean =>
    signature.subarray(0, bytes.length).equals(bytes.subarray(0, signature.length));
  if (startsAs(V2_SIGNATURE)) return parseBinary(bytes);
  if (!startsAs(Buffer.from('PROXY '))) return 'malformed';
  const end = bytes.subarray(0, MAX_V1_BYTES).indexOf('\r\n');
  if (end < 0) return bytes.length < MAX_V1_BYTES ? 'incomplete' : 'malformed';
  const [, family, address = ''] = bytes.toString('latin1', 0, end).split(' ');
  if (family === 'UNKNOWN') return { length: end + 2, address: undefined };
  return family === `TCP${isIP(address)}` && isIP(address)
    ? { length: end + 2, address }
    : 'malformed';
}

function parseBinary(bytes: Buffer): Parsed {
  if (bytes.length < V2_HEAD_BYTES) return 'incomplete';
  const length = V2_HEAD_BYTES + bytes.readUInt16BE(14);
  if (bytes[12] !== 0x20 && bytes[12] !== 0x21) return 'malformed';
  if (bytes.length < length) return 'incomplete';
  const family = bytes[12] === 0x21 ? bytes[13]! >> 4 : 0;
  const body = bytes.subarray(V2_HEAD_BYTES, length);
  if (family === 1)
    return body.length < 12 ? 'malformed' : { length, address: body.subarray(0, 4).join('.') };
  if (family !== 2) return { length, address: undefined };
  if (body.length < 36) return 'malformed';
  return {
    length,
    address: new URL(
      `http://[${body.toString('hex', 0, 16).match(/.{4}/g)!.join(':')}]`,
    ).hostname.slice(1, -1),
  };
}

/** Takes the header off a connection, and calls back with the client's address. Closes it if there is none. */
export function readProxyHeader(
  socket: Socket,
  timeoutMs: number,
  onRead: (address: string | undefined) => void,
): void {
  let bytes = Buffer.alloc(0);
  const close = (): void => void socket.destroy();
  const timer = setTimeout(close, timeoutMs).unref();
  const onData = (chunk: Buffer): void => {
    bytes = Buffer.concat([bytes, chunk]);
    const header = parseProxyHeader(bytes);
    if (header === 'incomplete') return;
    clearTimeout(timer);
    if (header === 'malformed') return close();
    socket.off('data', onData).off('end', close).pause();
    if (bytes.length > header.length) socket.unshift(bytes.subarray(header.length));
    onRead(header.address);
  };
  socket.on('data', onData).on('end', close);
}
