import type { Socket } from 'node:net';
import { Readable } from 'node:stream';

const INTERIM_STATUS = /^HTTP\/1\.[01] 1(?!01)/;
const HEAD_END = /\n\r?\n/;
const BLANKS_BEFORE_COLON = /^([^\s:]+)[ \t]+:/gm;

/**
 * Removes the blanks before the colons in the head of a socket's first response (RFC 9112, 5.1), since
 * Node's parser refuses them. What follows the head is left alone. So is a head above the limit, which
 * the parser then refuses.
 */
export function repairHead(socket: Socket, maxHeadBytes: number): Socket {
  let text = '';
  const pass = (part: string): boolean =>
    part === '' || Readable.prototype.push.call(socket, Buffer.from(part, 'latin1'));
  socket.push = (chunk: Buffer | null): boolean => {
    text += chunk?.toString('latin1') ?? '';
    let [heads, isFinal] = ['', false];
    for (let end; !isFinal && (end = HEAD_END.exec(text));) {
      const head = text.slice(0, end.index + end[0].length);
      text = text.slice(head.length);
      heads += head.replace(BLANKS_BEFORE_COLON, '$1:');
      isFinal = !INTERIM_STATUS.test(head);
    }
    if (chunk && !isFinal && text.length <= maxHeadBytes) return pass(heads);
    Reflect.deleteProperty(socket, 'push');
    const wantsMore = pass(heads + text);
    return chunk ? wantsMore : socket.push(null);
  };
  return socket;
}
