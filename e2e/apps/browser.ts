import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { ask } from '../src/kit.ts';

const ACCEPT = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';
const MAKES = [
  {
    'User-Agent':
      'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
    'Accept-Encoding': 'gzip, deflate, br, zstd',
    'Accept-Language': 'en-US,en;q=0.9',
  },
  {
    'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0',
    'Accept-Encoding': 'gzip, deflate, br, zstd',
    'Accept-Language': 'de,en-US;q=0.7,en;q=0.3',
  },
  {
    'User-Agent':
      'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
    'Accept-Encoding': 'gzip, deflate, br',
    'Accept-Language': 'fr-FR,fr;q=0.9',
  },
];
const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync };

let visitors = 0;

/** One visitor, with a browser's headers and analytics cookies that nobody else has. */
export class Browser {
  readonly id = ++visitors;
  readonly cookies = new Map([
    ['_ga', `GA1.1.${this.id}.1700000000`],
    ['_fbp', `fb.1.1700000000.${this.id}`],
  ]);

  /** `host` is the site's public name, which leads to `url` without a name server. */
  constructor(
    private readonly url,
    private readonly host = new URL(url).host,
    private readonly localAddress = '127.0.0.1',
  ) {}

  get(target, headers = {}) {
    return this.send(target, { headers });
  }

  /** With `files`, the form is sent in parts. */
  async post(target, fields, files?) {
    if (files) {
      const form = new FormData();
      for (const [name, value] of Object.entries({ ...fields, ...files })) form.set(name, value);
      const encoded = new Response(form);
      const headers = { 'Content-Type': encoded.headers.get('content-type') };
      return this.send(target, {
        method: 'POST',
        headers,
        body: Buffer.from(await encoded.arrayBuffer()),
      });
    }
    const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
    return this.send(target, { method: 'POST', headers, body: `${new URLSearchParams(fields)}` });
  }

  private async send(target, options) {
    const headers = {
      Host: this.host,
      Accept: ACCEPT,
      'Upgrade-Insecure-Requests': '1',
      ...MAKES[this.id % MAKES.length],
      Cookie: [...this.cookies].map((pair) => pair.join('=')).join('; '),
      ...options.headers,
    };
    const answer = await ask(this.url, target, {
      ...options,
      headers,
      localAddress: this.localAddress,
    });
    for (const line of answer.headers['set-cookie'] ?? []) this.keep(line);
    const decode =
      (answer.body.length > 0 && DECODERS[answer.headers['content-encoding']]) || String;
    return { ...answer, text: `${decode(answer.body)}`, isHit: answer.cache?.kind === 'hit' };
  }

  private keep(setCookie) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(setCookie);
    if (/; *max-age=0/i.test(setCookie)) this.cookies.delete(name);
    else this.cookies.set(name, value);
  }
}

/** The hidden fields of a page's first form that is posted, which carry its tokens. */
export function hiddenFields({ text }) {
  const attribute = (tag, name) => new RegExp(` ${name}=(["'])(.*?)\\1`).exec(tag)?.[2] ?? '';
  const [form] = /<form[^>]* method=["']post.*?<\/form>/is.exec(text);
  const inputs = form.match(/<input[^>]*>/g).filter((tag) => attribute(tag, 'type') === 'hidden');
  return Object.fromEntries(inputs.map((tag) => [attribute(tag, 'name'), attribute(tag, 'value')]));
}
