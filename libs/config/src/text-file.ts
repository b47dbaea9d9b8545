import { isUtf8 } from 'node:buffer';
import { UserError } from './user-error.ts';

/** The text of a file as editors save it: UTF-8 or UTF-16, with any line ends. */
export function decodeText(bytes: Buffer, name: string): string {
  let encoding = 'utf-8';
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0))
    encoding = 'utf-16le';
  else if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0) encoding = 'utf-16be';
  else {
    // In a comment, a letter of some code page does no harm.
    const unreadable = (line: string) =>
      !isUtf8(Buffer.from(line.replace(/(^|\s)#.*/, ''), 'latin1'));
    const line =
      bytes
        .toString('latin1')
        .split(/\r\n?|\n/)
        .findIndex(unreadable) + 1;
    if (line > 0)
      throw new UserError(`${name}:${line}: this line is not UTF-8; save the file as UTF-8`);
  }
  // Files joined end to end have a byte-order mark each, and some old editors end with Ctrl-Z.
  const text = new TextDecoder(encoding)
    .decode(bytes)
    .replaceAll('\ufeff', '')
    .replaceAll('\xa0', ' ')
    .replace(/\r\n?/g, '\n');
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}
