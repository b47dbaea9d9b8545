const codesOf = (text: string): number[] => [...Buffer.from(text, 'latin1')];
const END = 256;

/** The code of RFC 7541, appendix B, is canonical. So it follows from the length in bits of each symbol's code. */
// prettier-ignore
const SYMBOLS_BY_LENGTH: readonly (readonly [number, readonly number[]])[] = [
  [5, codesOf('012aceiost')],
  [6, codesOf(' %-./3456789=A_bdfghlmnpru')],
  [7, codesOf(':BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz')],
  [8, codesOf('&*,;XZ')],
  [10, codesOf('!"()?')],
  [11, codesOf("'+|")],
  [12, codesOf('#>')],
  [13, codesOf('\0$@[]~')],
  [14, codesOf('^}')],
  [15, codesOf('<`{')],
  [19, [92, 195, 208]],
  [20, [128, 130, 131, 162, 184, 194, 224, 226]],
  [21, [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230]],
  [22, [129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190, 196, 198, 228, 232, 233]],
  [23, [1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180, 182, 183, 188, 191, 197, 231, 239]],
  [24, [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237]],
  [25, [199, 207, 234, 235]],
  [26, [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255]],
  [27, [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254]],
  [28, [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220, 249]],
  [30, [10, 13, 22, END]],
];

/** Two children for each inner node, of which the root is the first. A leaf is the complement of its symbol. */
const TREE = [0, 0];
let [code, lastLength] = [0, 0];
for (const [length, symbols] of SYMBOLS_BY_LENGTH) {
  code <<= length - lastLength;
  lastLength = length;
  for (const symbol of symbols) {
    let node = 0;
    for (let bit = length - 1; bit > 0; bit--)
      node = TREE[2 * node + ((code >> bit) & 1)] ||= TREE.push(0, 0) / 2 - 1;
    TREE[2 * node + (code++ & 1)] = ~symbol;
  }
}

/** For each node and four bits: the next node, and above it the symbol that they complete, plus one. */
const STEPS = Int32Array.from({ length: 8 * TREE.length }, (_, index) => {
  let [node, symbol] = [index >> 4, -1];
  for (let bit = 3; bit >= 0; bit--) {
    node = TREE[2 * node + ((index >> bit) & 1)]!;
    if (node < 0) [node, symbol] = [0, ~node];
  }
  return ((symbol + 1) << 8) | node;
});

/** A text may end with up to seven bits of padding, which are all ones. */
const MAY_END = new Uint8Array(TREE.length / 2);
for (let bits = 0, node = 0; bits < 8; bits++, node = TREE[2 * node + 1]!) MAY_END[node] = 1;

let decoded = Buffer.allocUnsafeSlow(4096);

/** Gives one character for each byte, or undefined if the bytes are no Huffman code (RFC 7541, 5.2). */
export function decodeHuffman(bytes: Uint8Array, start: number, end: number): string | undefined {
  if (decoded.length < 2 * (end - start)) decoded = Buffer.allocUnsafeSlow(4 * (end - start));
  let length = 0;
  let node = 0;
  for (let half = 2 * start; half < 2 * end; half++) {
    const byte = bytes[half >> 1]!;
    const step = STEPS[(node << 4) | (half & 1 ? byte & 15 : byte >> 4)]!;
    const symbol = (step >> 8) - 1;
    if (symbol === END) return undefined;
    if (symbol >= 0) decoded[length++] = symbol;
    node = step & 255;
  }
  return MAY_END[node] ? decoded.toString('latin1', 0, length) : undefined;
}
