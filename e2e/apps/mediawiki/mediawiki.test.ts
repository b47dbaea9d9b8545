import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { suiteScope, until } from '../../src/kit.ts';
import { Browser, hiddenFields } from '../browser.ts';
import { hitRatioOfCrowd } from '../crowd.ts';
import { SERVERS } from '../php.ts';
import { phpFromGuide, serveWithPreset } from '../site.ts';
import { startMediaWiki } from './start.ts';

const TREES = ['Oak', 'Ash', 'Elm', 'Fir', 'Yew'];
const EDITED = ['Lime_(tree)', 'Épicéa'];

describe.each(SERVERS)('in %s', (server) => {
  const scope = suiteScope();
  let cluster;
  beforeAll(async () => {
    const wiki = await startMediaWiki(scope, server, [...TREES, ...EDITED]);
    cluster = await serveWithPreset(scope, wiki.source, 'mediawiki');
    wiki.configure(phpFromGuide('mediawiki', cluster));
    wiki.configure(
      `$wgEnableUploads = true; $wgFileExtensions[] = 'txt'; $wgUploadPath = '/img_auth.php';`,
    );
  });
  beforeEach(async () => void (await cluster.api('/purge', { all: true })));

  const visitor = () => new Browser(cluster.url, 'wiki.test');
  const pathOf = (title) => `/index.php/${encodeURI(title)}`;

  async function member() {
    const browser = visitor();
    const form = '/index.php?title=Special:UserLogin';
    const fields = { wpName: 'Marian', wpPassword: 'a long password' };
    const answer = await browser.post(form, {
      ...hiddenFields(await browser.get(form)),
      ...fields,
    });
    expect(answer.status).toBe(302);
    return browser;
  }

  async function edit(browser, title, text) {
    const page = `/index.php?title=${encodeURI(title)}`;
    const form = hiddenFields(await browser.get(`${page}&action=edit`));
    const saved = await browser.post(`${page}&action=submit`, { ...form, wpTextbox1: text });
    expect(saved.status).toBe(302);
  }

  test('anonymous visitors get at least 95% hits', async () => {
    const pages = Object.fromEntries(TREES.map((tree) => [pathOf(tree), `All about the ${tree}`]));
    expect(await hitRatioOfCrowd('MediaWiki', visitor, pages)).toBeGreaterThanOrEqual(0.95);
  });

  test("logging in works, and a member's page reaches nobody else", async () => {
    const marian = await member();
    const signedIn = '"wgUserName":"Marian"';
    for (const isCached of [false, true]) {
      expect((await marian.get(pathOf('Oak'))).text).toContain(signedIn);
      const page = await visitor().get(pathOf('Oak'));
      expect(page.text).not.toContain(signedIn);
      expect(page.headers['set-cookie']).toBeUndefined();
      expect(page.isHit).toBe(isCached);
    }
    expect((await marian.get(pathOf('Special:Preferences'))).status).toBe(200);
    expect((await visitor().get(pathOf('Special:Preferences'))).status).toBe(302);
  });

  test.each([
    ['a member', EDITED[0], member],
    ['an anonymous visitor', EDITED[1], visitor],
  ])('an edit by %s shows at once, in every coding', async (_, title, editor) => {
    const read = (coding) => visitor().get(pathOf(title), { 'Accept-Encoding': coding });
    const codings = ['gzip, deflate, br', 'gzip, deflate', 'identity'];
    for (const coding of codings) await read(coding);
    for (const coding of codings) expect((await read(coding)).isHit).toBe(true);

    await edit(await editor(), title, 'It was felled.');
    // In PHP-FPM, MediaWiki answers the editor before it purges.
    if (server === 'PHP-FPM')
      await until('it is purged', async () =>
        (await read(codings[0])).text.includes('It was felled'),
      );
    for (const coding of codings) expect((await read(coding)).text).toContain('It was felled.');
  });

  test("MediaWiki learns an editor's address", async () => {
    await edit(new Browser(cluster.url, 'wiki.test', '127.0.0.7'), 'Elder', 'A new page.');
    expect((await visitor().get('/index.php?title=Elder&action=history')).text).toContain(
      '127.0.0.7',
    );
  });

  test('caches downstream, which get no purges, are told not to keep a page', async () => {
    for (const isHit of [false, true]) {
      const page = await visitor().get(pathOf('Ash'));
      expect(page.isHit).toBe(isHit);
      expect(page.headers['cache-control']).toMatch(/s-maxage=0\b/);
    }
  });

  test('styles are cached, and browsers may keep them', async () => {
    const styles = '/load.php?lang=en&modules=skins.vector.styles.legacy&only=styles&skin=vector';
    await visitor().get(styles);
    const answer = await visitor().get(styles);
    expect(answer).toMatchObject({ status: 200, isHit: true });
    expect(answer.headers['cache-control']).toMatch(/\bmax-age=300\b/);
  });

  test('an upload is served as it was sent', async () => {
    const marian = await member();
    const { query } = JSON.parse(
      (await marian.get('/api.php?action=query&meta=tokens&format=json')).text,
    );
    const notes = 'An oak is a tree.\n'.repeat(20_000);
    const fields = {
      action: 'upload',
      format: 'json',
      filename: 'Notes.txt',
      token: query.tokens.csrftoken,
    };
    const { upload } = JSON.parse(
      (await marian.post('/api.php', fields, { file: new File([notes], 'Notes.txt') })).text,
    );
    expect((await visitor().get(new URL(upload.imageinfo.url).pathname)).text).toBe(notes);
  });

  test.runIf(server === 'PHP-FPM')(
    "the wiki's own code is refused, and a title that looks like it is not",
    async () => {
      for (const path of [
        '/maintenance/eval.php',
        '/autoload.php',
        '/index.php/../composer.json',
        '/skins/Vector/skin.json',
      ])
        expect((await visitor().get(path)).status, path).toBe(403);
      for (const title of ['Cache', 'Autoload.php', 'Vendor/Oak'])
        expect((await visitor().get(pathOf(title))).text, title).toContain(
          'There is currently no text',
        );
      expect((await visitor().get('/resources/assets/poweredby_mediawiki_88x31.png')).status).toBe(
        200,
      );
    },
  );
});
