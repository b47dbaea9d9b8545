import { gunzipSync } from 'node:zlib';
import { decodeText, UserError } from '@covey/config';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const ADDRESS = /^(?:\/|https?:\/\/[^/\s]+(?:\/|$))/i;

/** The URLs in a list or a sitemap, gzipped or not. In an index of sitemaps, they name more of those. */
export function parseUrlList(bytes: Buffer, name: string): { urls: string[]; isIndex: boolean } {
  const text = decodeText(bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes, name);
  if (text.trimStart().startsWith('<')) {
    const places = text
      .replace(/<!--.*?-->/gs, '')
      .matchAll(/<loc>\s*(?:<!\[CDATA\[(.*?)\]\]>|([^<]*?))\s*<\/loc>/gs);
    return {
      urls: [...places].map(([, literal, escaped]) => literal?.trim() ?? unescape(escaped!)),
      isIndex: text.includes('<sitemapindex'),
    };
  }
  const urls = text.split('\n').flatMap((line, index) => {
    const url = line.trim().replace(/^"(.*)"$/, '$1');
    if (url === '' || url.startsWith('#')) return [];
    if (ADDRESS.test(url)) return [url];
    throw new UserError(
      `${name}:${index + 1}: ${JSON.stringify(url.slice(0, 80))} is not a URL; write one URL or path like /a/b on each line`,
    );
  });
  return { urls, isIndex: false };
}

function unescape(xml: string): string {
  return xml.replace(/&(?:#(x?[\da-f]{1,5})|(\w+));/gi, (whole, code?: string, entity?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`) || 0x3f) : (ENTITIES[entity!] ?? whole),
  );
}
