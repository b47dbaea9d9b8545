import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cacheFor } from '../testing/rig.ts';
import { esiSite, html, include, streamOf } from '../testing/esi-site.ts';

const [MENU, BROKEN] = [include('/menu'), include('/broken')];
const same = (text) => [text, text];
const PIECES = [
  [`<!--esi ${MENU} -->`, ' menu '],
  [`<!--esi\n<p>${MENU}</p>-->`, '\n<p>menu</p>'],
  [`<!--esi${MENU}-->`, 'menu'],
  ['<!--esi <b>only here</b>-->', ' <b>only here</b>'],
  ['<!--esi-->', ''],
  ['<!--esi a--->-->', ' a--->'],
  [`<esi:remove><!-- </esi:remove>${MENU}`, 'menu'],
  [`<esi:comment text="<!--"/>${MENU}`, 'menu'],
  [`<!-->${MENU}<!--->${MENU}`, '<!-->menu<!--->menu'],
  [`<!-- a --!>${MENU}`, '<!-- a --!>menu'],
  [`<script>a = "<!--"; b = "${MENU}"</script>`, '<script>a = "<!--"; b = "menu"</script>'],
  [`<TEXTAREA a><!--</TEXTAREA>${MENU}`, '<TEXTAREA a><!--</TEXTAREA>menu'],
  ...[
    '<p title="<!--">',
    `<p a='>"' b = '<!--'>`,
    '<p title=<!-->',
    '<p <!-- a>',
    '<p title="<script>">',
  ].map((tag) => [`${tag}${MENU}<!-- ${BROKEN} -->`, `${tag}menu<!-- ${BROKEN} -->`]),
  [`<p a="${MENU}<!--" b="<!--esi ${MENU}-->">`, '<p a="menu<!--" b=" menu">'],
  same(`<p a=it's b=c="d>1 < 2 ="<!-- <p a=" ${BROKEN} -->`),
  same(`<script>a<b; c="</script><!-- ${BROKEN} -->`),
  same(`<!-- ${BROKEN} -->`),
  same(`<!--${BROKEN}-- > -> ${BROKEN}-->`),
  same('<!-- <esi:remove> <script> -->'),
  same(`<!-- <!--esi ${BROKEN} -->`),
  same(`<!--esindex ${BROKEN} -->`),
  same('<!--esi:include src="/broken"/-->'),
  same('a --> b'),
];

async function pageOf(template, headers = {}) {
  const rig = esiSite({
    '/': () => html(template, { ...cacheFor(60), ...headers }),
    '/menu': 'menu',
  });
  const { status, text } = await rig.ask('/');
  expect(status).toBe(200);
  expect(rig.seen.map(({ target }) => target)).not.toContain('/broken');
  expect((await rig.ask('/')).text).toBe(text);
  return text;
}

test.each(PIECES)('%j becomes %j', async (template, page) => {
  expect(await pageOf(template)).toBe(page);
});

test('comments are read the same in any order, however the template is cut', async () => {
  let chunks;
  // A fragment is scanned as it arrives, where a page would be read ahead and joined.
  const rig = esiSite({
    '/': include('/cut'),
    '/cut': () => html(streamOf(chunks), {}),
    '/menu': 'menu',
  });
  const pieces = fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(pieces, fc.integer({ min: 1, max: 16 }), async (chosen, size) => {
      const [template, page] = [0, 1].map((side) => chosen.map((each) => each[side]).join(''));
      chunks = template.match(new RegExp(`.{1,${size}}`, 'gs'));
      expect((await rig.ask('/')).text).toBe(page);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a comment that is never closed runs to the end', async () => {
  expect(await pageOf(`${MENU}<!-- ${BROKEN}`)).toBe(`menu<!-- ${BROKEN}`);
  expect(await pageOf(`<!--esi ${MENU} -`)).toBe(' menu -');
});

test.each(['application/json', 'text/javascript'])(
  '%s has no comments to hide a tag',
  async (type) => {
    expect(await pageOf(`["<!--", ${MENU}]`, { 'Content-Type': type })).toBe('["<!--", menu]');
  },
);
