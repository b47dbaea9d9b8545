import { parseHead, type ResponseStart } from '@covey/http-client';

const STATUS = /^status:[ \t]*(.*)/im;
/** FastCGI frames the body, whatever a script says. */
const NOT_PASSED_ON = /^(?:status|transfer-encoding):.*\r?\n/gim;

/** Reads a script's header lines, with the empty one after them (RFC 3875, 6.2). Throws if they are malformed. */
export function parseCgiHead(text: string): ResponseStart {
  const status = STATUS.exec(text)?.[1] ?? (/^location:/im.test(text) ? '302' : '200');
  if (!/^[2-9]\d\d(?:\s|$)/.test(status))
    throw new Error('the Status of the response is malformed');
  return parseHead(`HTTP/1.1 ${status.slice(0, 3)} \r\n${text.replace(NOT_PASSED_ON, '')}`);
}

/** Where the body starts, or 0 if the head goes on. The first `searchedBytes` are known to hold no end. */
export function endOfHead(text: string, searchedBytes: number): number {
  const end = /(?:^|\n)\r?\n/g;
  end.lastIndex = Math.max(0, searchedBytes - 2);
  return end.test(text) ? end.lastIndex : 0;
}
