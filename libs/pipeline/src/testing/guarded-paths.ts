import express from 'express';
import fc from 'fast-check';

function resolved(path) {
  const kept = [];
  for (const segment of path.split('/').slice(1)) {
    if (segment === '..' && kept.pop() === undefined) return undefined;
    if (segment !== '..' && segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}`;
}
const merged = (path) => path.replace(/\/+/g, '/');
const isAdmin = (path) => path !== undefined && /^\/admin(\/|$)/.test(path);
const router = express.Router().use('/admin', (_, response) => response.done(true));

/** Whether each server routes a path to /admin. Express is the real one. */
export const ORIGINS = {
  express: (url) =>
    new Promise((done) => router({ url, method: 'GET' }, { done }, () => done(false))),
  nginx: (path) => isAdmin(resolved(merged(unescape(path.split('#')[0])))),
  'nginx without merge_slashes': (path) => isAdmin(resolved(unescape(path))),
  apache: (path) => isAdmin(resolved(merged(unescape(path.replace(/%2f/gi, '%252F'))))),
  tomcat: (path) =>
    isAdmin(resolved(merged(unescape(path.replace(/;[^/]*/g, '')).replaceAll('\\', '/')))),
  'a URL parser': (path) => isAdmin(URL.parse(path, 'http://origin.test')?.pathname),
};

export const spellings = fc
  .array(
    fc.tuple(
      fc.constantFrom('/', '/', '/', '/', '//', '%2f', '%2F', '\\', '%5C'),
      fc.constantFrom(
        ...['admin', 'admin', 'ADMIN', '%61dmin', 'x', 'open', '', '.', '%2e'],
        ...['..', '..', '%2e%2e', '.%2E'],
      ),
      fc.constantFrom('', '', '', '', '', ';', ';a=1', '%3B', '#'),
    ),
    { minLength: 1, maxLength: 5 },
  )
  .map((segments) => `/${segments.flat().slice(1).join('')}`);

/** The ways to put a guard on /admin. */
export const PLACES = {
  'a rule': (guard) => ({ site: { rules: [{ match: { path: '/admin/**' }, ...guard }] } }),
  'a site beside a catch-all': (guard) => ({
    sites: [{ name: 'all' }, { name: 'admin', prefix: '/admin/', rules: [guard] }],
  }),
  'a rule with exceptions': (guard) => {
    const off = Object.fromEntries(Object.keys(guard).map((key) => [key, false]));
    return { site: { rules: [guard, { match: { path: ['/open/**', '/x/**'] }, ...off }] } };
  },
};
