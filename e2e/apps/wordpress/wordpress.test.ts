import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { suiteScope } from '../../src/kit.ts';
import { Browser, hiddenFields } from '../browser.ts';
import { hitRatioOfCrowd } from '../crowd.ts';
import { SERVERS } from '../php.ts';
import { phpFromGuide, serveWithPreset } from '../site.ts';
import { startWordPress } from './start.ts';

describe.each(SERVERS)('in %s', (server) => {
  const scope = suiteScope();
  let wordpress, cluster;
  beforeAll(async () => {
    wordpress = await startWordPress(scope, server);
    cluster = await serveWithPreset(scope, wordpress.source, 'wordpress');
  });
  beforeEach(async () => void (await cluster.api('/purge', { all: true })));

  const visitor = () => new Browser(cluster.url, 'blog.test');

  async function member() {
    const browser = visitor();
    await browser.get('/wp-login.php');
    const fields = { log: 'marian', pwd: 'a long password', testcookie: 1 };
    expect((await browser.post('/wp-login.php', fields)).status).toBe(302);
    return browser;
  }

  /** Whether `owner` comes before the page is cached or after, only they see `secret`. */
  async function expectOnlyOwnerSees(owner, path, secret) {
    for (const isCached of [false, true]) {
      expect((await owner.get(path)).text).toContain(secret);
      const page = await visitor().get(path);
      expect(page.text).not.toContain(secret);
      expect(page.headers['set-cookie']).toBeUndefined();
      expect(page.isHit).toBe(isCached);
    }
  }

  test('anonymous visitors get at least 95% hits', async () => {
    const pages = {
      '/': 'Trees',
      '/oak/': 'All about the oak',
      '/ash/': 'All about the ash',
      '/sample-page/': 'This is an example page',
      '/category/uncategorized/': 'All about the',
    };
    expect(await hitRatioOfCrowd('WordPress', visitor, pages)).toBeGreaterThanOrEqual(0.95);
  });

  test('logging in and out works', async () => {
    const marian = await member();
    const profile = await marian.get('/wp-admin/profile.php');
    expect(profile.text).toContain('marian@blog.test');
    expect((await visitor().get('/wp-admin/profile.php')).headers.location).toContain(
      'wp-login.php',
    );

    const [logOut] = /\/wp-login\.php\?action=logout[^'"]+/.exec(profile.text);
    await marian.get(logOut.replace(/&(amp|#038);/g, '&'));
    await visitor().get('/elm/');
    expect((await marian.get('/elm/')).isHit).toBe(true);
  });

  test("a member's page reaches nobody else", async () => {
    const marian = await member();
    await expectOnlyOwnerSees(marian, '/fir/', 'wpadminbar');
    expect((await marian.get('/diary/')).text).toContain('Dear diary');
    expect((await visitor().get('/diary/')).status).toBe(404);
    expect((await marian.get('/diary/')).status).toBe(200);
  });

  test('an unlocked post reaches nobody else', async () => {
    const reader = visitor();
    await reader.post('/wp-login.php?action=postpass', { post_password: 'sesame' });
    await expectOnlyOwnerSees(reader, '/locked/', 'The treasure');
  });

  test("a commenter's details reach nobody else", async () => {
    const commenter = visitor();
    const posted = await commenter.post('/wp-comments-post.php', {
      ...hiddenFields(await commenter.get('/yew/')),
      author: 'Connie',
      email: 'connie@mail.test',
      comment: 'What a tree.',
      'wp-comment-cookies-consent': 'yes',
    });
    expect(posted.status).toBe(302);
    await expectOnlyOwnerSees(commenter, '/lime/', 'connie@mail.test');
    expect((await commenter.get('/yew/')).text).toContain('What a tree.');
    expect((await visitor().get('/yew/')).text).not.toContain('What a tree.');
  });

  test('searches, feeds and the REST API are answered by WordPress each time', async () => {
    for (const target of ['/?s=oak', '/feed/', '/wp-sitemap.xml', '/wp-json/wp/v2/posts']) {
      await visitor().get(target);
      expect(await visitor().get(target), target).toMatchObject({ status: 200, isHit: false });
    }
  });

  test('styles with a version in their query are cached', async () => {
    const style = '/wp-includes/css/dashicons.min.css?ver=6.1';
    await visitor().get(style);
    expect(await visitor().get(style)).toMatchObject({ status: 200, isHit: true });
  });

  test("with the guide's plugin, an edit shows at once", async () => {
    const plugins = join(wordpress.root, 'wp-content/mu-plugins');
    mkdirSync(plugins);
    onTestFinished(() => rmSync(plugins, { recursive: true }));
    writeFileSync(join(plugins, 'covey.php'), phpFromGuide('wordpress', cluster));
    const marian = await member();
    const nonce = (await marian.get('/wp-admin/admin-ajax.php?action=rest-nonce')).text;
    const { comment_post_ID: id } = hiddenFields(await visitor().get('/pine/'));
    expect((await visitor().get('/pine/')).isHit).toBe(true);

    await marian.post(`/wp-json/wp/v2/posts/${id}`, {
      _wpnonce: nonce,
      content: 'It has needles.',
    });
    expect((await visitor().get('/pine/')).text).toContain('It has needles.');
  });

  test('an upload is served as it was sent', async () => {
    const marian = await member();
    const nonce = (await marian.get('/wp-admin/admin-ajax.php?action=rest-nonce')).text;
    const notes = 'An oak is a tree.\n'.repeat(20_000);
    const made = await marian.post(
      '/wp-json/wp/v2/media',
      { _wpnonce: nonce },
      { file: new File([notes], 'notes.txt') },
    );
    expect(made.status).toBe(201);
    expect((await visitor().get(new URL(JSON.parse(made.text).source_url).pathname)).text).toBe(
      notes,
    );
  });

  test.runIf(server === 'PHP-FPM')('no script among the uploads is run', async () => {
    mkdirSync(join(wordpress.root, 'wp-content/uploads/evil'), { recursive: true });
    writeFileSync(join(wordpress.root, 'wp-content/uploads/evil/index.php'), '<?php echo "ran";');
    for (const path of [
      'evil/index.php',
      'evil/index.php/a.png',
      'evil//index.%70hp',
      'evil/',
      '.htaccess',
    ])
      expect((await visitor().get(`/wp-content/uploads/${path}`)).status, path).toBe(403);
  });
});
