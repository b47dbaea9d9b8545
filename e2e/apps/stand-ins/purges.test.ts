import { expect, test } from 'vitest';
import { cacheFor, Origin, testScope } from '../../src/kit.ts';
import { Browser } from '../browser.ts';
import { serveWithPreset } from '../site.ts';

const Host = 'site.test';

/** For each preset, the tags of post number `id`, and the purges of post 7 that its guide leads to. */
const APPLICATIONS = {
  wordpress: {
    tagsOf: (id) => ({ 'X-Cache-Tags': `p-${id},pt-post` }),
    purges: [
      ['PURGE', '/post/7/', { Host, 'X-Purge-Method': 'default' }],
      ['PURGE', '/post/7/.*', { Host, 'X-Purge-Method': 'regex' }],
      ['PURGE', '/', { Host, 'X-Purge-Method': 'tags', 'X-Cache-Tags-Pattern': 'home|p-7' }],
      ['GET', '/purge/post/7/', { Host }],
    ],
  },
  drupal: {
    tagsOf: (id) => ({ 'Cache-Tags': `node:${id} rendered`, 'Purge-Cache-Tags': `media:${id}` }),
    purges: [
      ['BAN', '/', { 'Cache-Tags': 'node:7' }],
      ['BAN', '/', { 'Purge-Cache-Tags': 'media:7' }],
    ],
  },
  magento: {
    tagsOf: (id) => ({ 'X-Magento-Tags': `store,cat_p_${id}` }),
    purges: [['PURGE', '/', { 'X-Magento-Tags-Pattern': '((^|,)cat_p_7(,|$))' }]],
  },
  symfony: {
    tagsOf: (id) => ({
      'X-Cache-Tags': `menu,post-${id}`,
      xkey: `menu key-${id}`,
      'Cache-Tags': `/books/${id},/books`,
    }),
    purges: [
      ['BAN', '/', { 'X-Host': '.*', 'X-Url': '.*', 'X-Cache-Tags': '(^|,)(post\\-7)(,|$)' }],
      ['PURGEKEYS', '/', { 'xkey-softpurge': 'key-7' }],
      ['PURGETAGS', '/', { 'X-Cache-Tags': 'post-7' }],
      ['PURGE', '/post/7/', { Host }],
      ['BAN', '/', { 'ApiPlatform-Ban-Regex': '(/books/7)($|\\,)' }],
    ],
  },
};

test.for(Object.entries(APPLICATIONS))(
  '%s: each purge removes every copy of its post, and no other',
  async ([preset, { tagsOf, purges }]) => {
    const scope = testScope();
    let version = 0;
    const origin = await Origin.start(scope);
    origin.on('*', (request, response) => {
      const [id] = /\d+/.exec(request.url) ?? [];
      response.writeHead(200, { ...cacheFor(600, 'public'), ...tagsOf(id) }).end(`${version}`);
    });
    const cluster = await serveWithPreset(scope, origin.url, preset);
    const [guest, customer] = [new Browser(cluster.url, Host), new Browser(cluster.url, Host)];
    customer.cookies.set('X-Magento-Vary', 'trade');
    const versionsOf = async (id) => [
      (await guest.get(`/post/${id}/`)).text,
      (await customer.get(`/post/${id}/?utm_source=a`)).text,
    ];
    await versionsOf(7);
    await versionsOf(70);

    for (const [method, target, headers] of purges) {
      const purge = `${method} ${target} ${JSON.stringify(headers)}`;
      version++;
      expect((await cluster.ask(target, { method, headers })).status, purge).toBe(200);
      expect(await versionsOf(7), purge).toEqual([`${version}`, `${version}`]);
      expect(await versionsOf(70), purge).toEqual(['0', '0']);
    }
  },
);
