const HOST = /^(?:\[[\da-f:.]+\]|[\w.~%!$&'()*+;=-]+)(?::\d*)?$/i;

/** RFC 9110, 7.2. A comma is refused too: it is how two Host fields look once joined. */
export function isHost(text: string): boolean {
  return HOST.test(text);
}
