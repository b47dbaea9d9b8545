import { once } from 'node:events';
import { connect } from 'node:tls';
import { collect } from '@covey/bytes';
import { makeCertificate, Scope } from '@covey/harness';
import { onTestFinished } from 'vitest';
import { HpackDecoder } from '../http2/hpack/decoder.ts';
import { encodeField } from '../http2/hpack/encoder.ts';
import { limits } from '../limits.ts';
import { listen, reply } from './sockets.ts';

// The numbers are those of RFC 9113, and are not taken from the server, so that they check it.
export const [DATA, HEADERS, PRIORITY, RESET, SETTINGS, PUSH, PING, GOAWAY, WINDOW, CONTINUATION] =
  Array(10).keys();
export const [END_STREAM, ACK, END_HEADERS, PADDED, HAS_PRIORITY] = [1, 1, 4, 8, 32];
export const MAX = 2 ** 31 - 1;
export const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
const CODES =
  `NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED
  FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM`.split(
    /\s+/,
  );

/** Frames are strings with one character for each byte. */
export const word = (n) => String.fromCharCode(n >>> 24, (n >> 16) & 255, (n >> 8) & 255, n & 255);
export const frame = (type, flags, id, payload = '') =>
  word(payload.length).slice(1) + String.fromCharCode(type, flags) + word(id) + payload;
export const block = (...pairs) => pairs.map(([name, value]) => encodeField(name, value)).join('');
export const pseudo = (path = '/', method = 'GET') => [
  [':method', method],
  [':scheme', 'https'],
  [':authority', 'a.test'],
  [':path', path],
];
export const headers = (id, bytes, flags = END_STREAM) =>
  frame(HEADERS, END_HEADERS | flags, id, bytes);
export const ask = (id, path = '/', ...more) => headers(id, block(...pseudo(path), ...more));
export const post = (id, path = '/', ...more) =>
  headers(id, block(...pseudo(path, 'POST'), ...more), 0);
export const data = (id, bytes, flags = 0) => frame(DATA, flags, id, bytes);
export const reset = (id) => frame(RESET, 0, id, word(8));
export const widen = (id, size) => frame(WINDOW, 0, id, word(size));
export const setting = (id, value) => frame(SETTINGS, 0, 0, word(id).slice(2) + word(value));
export const ping = (text = '12345678', flags = 0) => frame(PING, flags, 0, text);
export const times = (count, make) =>
  Array.from({ length: count }, (_, i) => make(2 * i + 1)).join('');
export const OPENING = PREFACE + frame(SETTINGS, 0, 0);
export const WIDE_OPEN = setting(4, MAX) + widen(0, MAX - 65_535);

/** Never answers `/hold`, answers a number with that many bytes, and echoes a body. */
export function respond({ target, body }) {
  if (target === '/hold') return new Promise(() => undefined);
  if (!body) return reply('x'.repeat(Number(target.slice(1)) || 2));
  return collect(body).then(reply, () => reply('cut'));
}

export function setLimits(changes) {
  const before = { ...limits };
  Object.assign(limits, changes);
  onTestFinished(() => void Object.assign(limits, before));
}

export function listenTls(responder = respond, options = {}, fastLane = true) {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  const tls = { port: 0, certificates: [makeCertificate(scope, '127.0.0.1')] };
  return listen(fastLane, responder, { tls, ...options });
}

class RawClient {
  frames = [];
  isClosed = false;
  unread = Buffer.alloc(0);
  hpack = new HpackDecoder(Infinity);
  pings = 0;
  onChange = () => undefined;

  constructor(socket) {
    this.socket = socket;
    socket.on('error', () => undefined).on('data', (chunk) => this.take(chunk));
    socket.on('close', () => ((this.isClosed = true), this.onChange()));
  }

  take(chunk) {
    let bytes = Buffer.concat([this.unread, chunk]);
    while (bytes.length >= 9 && bytes.length >= 9 + bytes.readUIntBE(0, 3)) {
      const payload = bytes.subarray(9, 9 + bytes.readUIntBE(0, 3));
      const [type, flags, id] = [bytes[3], bytes[4], bytes.readUInt32BE(5)];
      const fields = type === HEADERS ? this.hpack.decode(payload, 0, payload.length) : undefined;
      this.frames.push({ type, flags, id, payload, fields });
      bytes = bytes.subarray(9 + payload.length);
    }
    this.unread = bytes;
    this.onChange();
  }

  send(...frames) {
    this.socket.write(frames.join(''), 'latin1');
    return this;
  }

  of(type, id) {
    return this.frames.filter((each) => each.type === type && (id ?? each.id) === each.id);
  }

  body(id) {
    return Buffer.concat(this.of(DATA, id).map(({ payload }) => payload)).toString('latin1');
  }

  async until(check) {
    while (!check()) {
      if (this.isClosed) throw new Error(`closed after ${this.errors().join()}`);
      await new Promise((resolve) => (this.onChange = resolve));
    }
  }

  ended(id) {
    return this.until(() =>
      [...this.of(DATA, id), ...this.of(HEADERS, id)].some(({ flags }) => flags & END_STREAM),
    );
  }

  closed() {
    return this.until(() => this.isClosed);
  }

  errors() {
    return this.frames.flatMap(({ type, id, payload }) => {
      if (type === GOAWAY) return [`connection ${CODES[payload.readUInt32BE(4)]}`];
      return type === RESET ? [`stream ${id} ${CODES[payload.readUInt32BE(0)]}`] : [];
    });
  }

  /** Gives the errors so far, once the server has acted on all that was sent. */
  async settle() {
    const text = String(++this.pings).padStart(8);
    this.send(ping(text));
    await this.until(
      () => this.isClosed || this.of(PING).some(({ payload }) => String(payload) === text),
    );
    return this.errors();
  }
}

export async function dialRaw({ tlsPort }, opening = OPENING) {
  const socket = connect({
    host: '127.0.0.1',
    port: tlsPort,
    ALPNProtocols: ['h2'],
    rejectUnauthorized: false,
  });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'secureConnect');
  return new RawClient(socket.setNoDelay()).send(opening);
}

/** A client of a new listener. */
export const rawClient = async (responder) => dialRaw(await listenTls(responder));
