import { X509Certificate } from 'node:crypto';

const TAGS = { integer: 0x02, keyIdentifier: 0x80, extensions: 0xa3 };
/** The object identifier 2.5.29.35. */
const AUTHORITY_KEY_IDENTIFIER = Buffer.from([0x55, 0x1d, 0x23]);

interface Element {
  readonly tag: number;
  readonly content: Buffer;
}

/**
 * The name by which an authority knows a certificate (RFC 9773 4.1): the identifier of the key that signed it,
 * and its serial number as encoded. Node shows neither. A certificate without such an identifier has no name.
 */
export function certificateIdOf(pem: string): string | undefined {
  const inside = (element: Element | undefined) => (element ? elementsOf(element.content) : []);
  const tagged = (elements: Element[], wanted: number) =>
    elements.find(({ tag }) => tag === wanted);

  const [certificate] = elementsOf(new X509Certificate(pem).raw);
  const fields = inside(inside(certificate)[0]);
  const extension = inside(inside(tagged(fields, TAGS.extensions))[0])
    .map(inside)
    .find(([name]) => name?.content.equals(AUTHORITY_KEY_IDENTIFIER));
  const keyId = tagged(inside(inside(extension?.at(-1))[0]), TAGS.keyIdentifier);
  const serial = tagged(fields, TAGS.integer);
  if (!keyId || !serial) return undefined;
  return `${keyId.content.toString('base64url')}.${serial.content.toString('base64url')}`;
}

/** Splits DER into its elements. A length byte above 127 says how many further bytes hold the length. */
function elementsOf(der: Buffer): Element[] {
  const elements = [];
  for (let at = 0; at < der.length;) {
    const first = der.readUInt8(at + 1);
    const lengthBytes = first > 127 ? first - 128 : 0;
    const start = at + 2 + lengthBytes;
    const end = start + (lengthBytes > 0 ? der.readUIntBE(at + 2, lengthBytes) : first);
    elements.push({ tag: der.readUInt8(at), content: der.subarray(start, end) });
    at = end;
  }
  return elements;
}
