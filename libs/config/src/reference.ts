import { groups } from './declared/groups.ts';
import { siteGroup } from './declared/site.ts';
import { rulesReference } from './rules/reference.ts';
import { commandsOf, fileKeyOf, type Group, type Setting } from './setting.ts';

const introduction = `# Settings

<!-- Generated from libs/config/src/declared. To update: npx vitest run libs/config/ -u -->

A setting comes from its flag, else its variable, else the file, else its default. \`block-size\` is
the flag \`--block-size\`, the variable \`COVEY_BLOCK_SIZE\` and the key \`block-size\` in the file.

\`COVEY_PORT\` is the port of whichever app reads it, unless that app's own variable is set: \`COVEY_ADMIN_PORT\` for the
directory, \`COVEY_NODE_PORT\` for a node, \`COVEY_CONSOLE_PORT\` for the console. So one environment can serve them all.

| Kind | How to write it |
| --- | --- |
| SIZE | \`256MiB\`, \`1.5GB\`, \`512m\` or \`0\`. \`MB\` is decimal; \`MiB\` and \`m\` are binary. |
| DURATION | \`500ms\`, \`10s\`, \`5m\`, \`1h30m\`, \`1d\`, \`1w\`, \`1mo\` (30 days) or \`1y\`. Units may be spelt out, as in \`5 min\`. |
| GLOB | \`*\` matches within one name, and \`**\` across folders: \`/cart/**\`, \`*.{css,js}\`, \`utm_*\`. See also [other patterns](#other-patterns). |
| switch | \`--watch\` or \`--no-watch\`; \`true\` or \`false\` in a variable or the file. |
| list | Commas, a repeated flag, or a list in the file. |
| RULE | One [rule](rules.md) in YAML: a repeated flag, a line each in a variable, or a list in the file. |
| POOLS | A YAML mapping of names to lists of [servers](origins.md#servers), as in \`{ canary: [http://10.0.0.5:9000] }\`. |
| KEY=VALUE | A repeated flag, \`;\` between rules in a variable, or a mapping in the file. |

## The file

\`--config\` or \`COVEY_CONFIG\` names it; otherwise \`covey.yaml\` or \`covey.yml\` is read if it exists. Paths in it are
relative to it. Each command ignores the keys of the others, so one file serves a whole cluster.
\`SOURCE\` on the command line, or \`COVEY_SOURCE\`, replaces \`sites\` with one site named \`default\`.
\`covey check [FILE]\` validates it and the folders, certificates and hooks that it names, and [covey.schema.json](covey.schema.json) describes it for editors.

\`\`\`yaml
memory: 1GiB
sites:
  - name: www
    source: ./public
    cache-control:
      'assets/**': public, max-age=31536000, immutable
  - name: app
    hosts: [app.example.com]
    source: ./app/dist
    spa: true
  - name: shop
    hosts: [shop.example.com]
    source: [http://10.0.0.1:3000, http://10.0.0.2:3000]
    lifetimes:
      /static/**: 1d
    bypass-paths: [/cart/**]
    bypass-cookies: [session*]
    drop-query: [utm_*]
    headers:
      X-Frame-Options: DENY
  - name: media
    prefix: /media/
    source: s3://example-assets/public
partitions:
  /videos/: n2
\`\`\`
`;

const otherPatterns = `## Other patterns

Patterns in the habit of nginx or Varnish are turned into globs. Where that takes a guess, \`covey check\` and
start-up print a warning with the spelling to use. \`covey check --json\` shows the globs. The admin API reads
patterns in the same way, and answers with the result.

| Setting | Written | Read as |
| --- | --- | --- |
| \`bypass-paths\` | \`/admin\`, \`/admin/\`, \`/admin/*\` | \`/admin/**\`. \`/\` alone is the home page. |
| \`lifetimes\` | \`/blog/\` | That one page, since a lifetime shares a response. With a lifetime of 0, \`/blog/**\`. |
| \`cache-control\` | \`assets/: 1y\` | \`assets/**: max-age=31536000\` |
| These three | \`^/admin/\`, \`~ \\.php$\` | \`/admin/**\`, \`**/*.php\`. \`~*\` ignores case. |
| \`bypass-cookies\`, \`drop-query\` | \`a b\`, \`utm_\`, \`^utm_.*\` | \`a\` and \`b\`, \`utm_*\`, \`utm_*\` |
| \`prefix\`, \`partitions\` | \`/media/*\` | \`/media/\` |
| \`hosts\` | \`.example.com\`, \`_\` | \`example.com\` and \`*.example.com\`; any host |

A regular expression that globs cannot say, such as one with a lookahead, is refused if it starts with \`^\` or \`~\`
in \`bypass-paths\` or \`lifetimes\`. In \`bypass-cookies\` it matches every cookie, and in \`drop-query\` nothing.

Some values are refused as unclear: \`memory: 256\` (a number below 65536 needs a unit), \`memory: 1,5GB\`, and the
duration \`1M\`, which is a month to nginx. For a lifetime that holds up to \`12M\`. Any other \`M\` is minutes, with a warning.
`;

const code = (text: string) => `\`${text}\``;
const row = (cells: readonly string[]) => `| ${cells.join(' | ')} |\n`;

function cellsOf(group: Group, setting: Setting): string[] {
  const notes = [
    setting.meaning,
    ...(setting.secret ? ['It has no flag.'] : []),
    ...(setting.fileKey ? [`In the file: ${code(fileKeyOf(setting))}.`] : []),
    ...Object.entries(setting.alias ?? {}).map(
      ([command, alias]) => `${code(`covey ${command}`)} also takes it as ${code(`--${alias}`)}.`,
    ),
  ];
  return [
    code(setting.name),
    setting.type.placeholder?.split('|').map(code).join(', ') ?? 'switch',
    setting.default === undefined ? '' : code(setting.default),
    commandsOf(group, setting).join(', ') || 'file only',
    notes.join(' '),
  ];
}

function section(group: Group, note: string): string {
  const head = ['Setting', 'Value', 'Default', 'Commands', 'Meaning'];
  const body = Object.values(group.settings).map((setting) => cellsOf(group, setting));
  const table = [head, head.map(() => '---'), ...body].map(row).join('');
  return [`## ${group.title}`, note, table].filter(Boolean).join('\n\n');
}

/** The text of docs/settings.md. */
export function settingsReference(): string {
  const perSite = "A site's own key outranks the top of the file, but not a flag or a variable.";
  return [
    introduction,
    section(siteGroup, 'Each entry of `sites` has a `source`, and may have these keys.'),
    ...groups.map((group) => section(group, group.perSite ? perSite : '')),
    rulesReference(),
    otherPatterns,
  ].join('\n');
}
