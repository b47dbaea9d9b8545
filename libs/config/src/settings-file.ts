import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document } from 'yaml';
import { groups } from './declared/groups.ts';
import { siteGroup } from './declared/site.ts';
import type { Layer, Written } from './layers.ts';
import { ruleShape } from './rules/keys.ts';
import { NestedError, type Place } from './rules/shapes.ts';
import { fileKeyOf, type Group, type Setting } from './setting.ts';
import { nearest } from './suggest.ts';
import { decodeText } from './text-file.ts';
import { UserError } from './user-error.ts';

export interface WrittenSite {
  readonly source: Written;
  readonly layer: Layer;
}

export interface SettingsFile {
  readonly layer: Layer;
  readonly sites: readonly WrittenSite[];
}

const settingsIn = (list: readonly Group[]) => list.flatMap((each) => Object.values(each.settings));
const topSettings = settingsIn(groups);
const siteSettings = settingsIn([siteGroup, ...groups.filter((group) => group.perSite)]);

/** Deeper than any rule. Only an alias that refers to itself gets there. */
const MAX_DEPTH = 8;

export const usualFileName = 'covey.yaml';
export const otherFileName = 'covey.yml';

/** The file that is read when none is named. */
export const defaultFileIn = (cwd: string): string | undefined =>
  [usualFileName, otherFileName].find((name) => existsSync(resolve(cwd, name)));

/** Reads and checks the whole file, including the keys that are meant for other commands. */
export function readSettingsFile(name: string, cwd: string): SettingsFile {
  const path = resolve(cwd, name);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`;
    throw new UserError(`the settings file ${path} ${cause}; give --config a YAML file`);
  }
  return new FileReader(name, dirname(path), decodeText(bytes, name)).read();
}

class FileReader {
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    private readonly name: string,
    private readonly baseDir: string,
    text: string,
  ) {
    // The failsafe schema leaves every scalar as text, for the same parsers that read flags.
    const options = {
      schema: 'failsafe',
      lineCounter: this.lines,
      prettyErrors: false,
      logLevel: 'error',
    } as const;
    this.document = parseDocument(text, options);
  }

  read(): SettingsFile {
    const { errors, contents } = this.document;
    if (errors[0]) {
      const { line } = this.lines.linePos(errors[0].pos[0]);
      throw new UserError(`${this.name}:${line}: ${errors[0].message}; correct the YAML there`);
    }
    if (contents === null) return { layer: new Map(), sites: [] };
    const entries = this.entries(contents, [...topSettings.map(fileKeyOf), 'sites']);
    const sites = entries.has('sites') ? this.sites(entries.get('sites')) : [];
    return { layer: this.layer(entries, topSettings), sites };
  }

  private sites(node: unknown): WrittenSite[] {
    if (!isSeq(node)) this.fail(node, 'sites must be a list; start each site with "- source:"');
    return node.items.map((item) => {
      const entries = this.entries(this.follow(item), [...siteSettings.map(fileKeyOf), 'source']);
      if (!entries.has('source')) this.fail(item, 'this site has no source; add "source: FOLDER"');
      const listed = entries.get('source');
      const items = (isSeq(listed) ? listed.items : [listed]).map((each) =>
        isSeq(listed) && isMap(this.follow(each))
          ? JSON.stringify(this.plain(each))
          : this.text(each),
      );
      const source = { items, where: this.where(item), baseDir: this.baseDir };
      return { source, layer: this.layer(entries, siteSettings) };
    });
  }

  private layer(entries: ReadonlyMap<string, unknown>, settings: readonly Setting[]): Layer {
    const layer = new Map<Setting, Written>();
    for (const setting of settings.filter((each) => entries.has(fileKeyOf(each)))) {
      const node = entries.get(fileKeyOf(setting));
      const placeOf = (each: unknown) => `${this.where(each)}: ${fileKeyOf(setting)}`;
      const whereItems = isSeq(node) ? node.items.map(placeOf) : [];
      const items = this.items(node, setting);
      try {
        setting.type.parse(items, this.baseDir);
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        const place = error instanceof NestedError ? error.place : [];
        this.fail(this.nodeAt(node, place), `${fileKeyOf(setting)}: ${error.message}`);
      }
      layer.set(setting, { items, where: placeOf(node), whereItems, baseDir: this.baseDir });
    }
    return layer;
  }

  private items(node: unknown, setting: Setting): string[] {
    const { separator, fields, itemSchema, mappingSchema } = setting.type;
    if (mappingSchema) return [JSON.stringify(this.plain(node))];
    if (itemSchema) {
      const problem = `${fileKeyOf(setting)} must be a list; start each item with "- "`;
      if (!isSeq(node)) this.fail(node, problem);
      return node.items.map((item) => JSON.stringify(this.plain(item)));
    }
    if (fields && isMap(node)) {
      return node.items.map(
        ({ key, value }) => `${this.text(key)}=${value ? this.text(value) : ''}`,
      );
    }
    if (!separator || !isSeq(node)) return [this.text(node)];
    return node.items.map((item) => {
      if (!fields || !isMap(item)) return this.text(item);
      const entries = this.entries(item, fields);
      if (entries.size < fields.length) this.fail(item, `give both ${fields.join(' and ')}`);
      return fields.map((field) => this.text(entries.get(field))).join('=');
    });
  }

  private plain(written: unknown, depth = 0): unknown {
    const node = this.follow(written);
    if (depth > MAX_DEPTH) this.fail(written, 'this is nested too deeply');
    if (isSeq(node)) return node.items.map((item) => this.plain(item, depth + 1));
    if (!isMap(node)) return node === null ? '' : this.text(node);
    return Object.fromEntries(
      node.items.map(({ key, value }) => [this.text(key), this.plain(value, depth + 1)]),
    );
  }

  /** The item at a place below `written`, or the key that leads to it. */
  private nodeAt(written: unknown, [step, ...rest]: Place): unknown {
    const node = this.follow(written);
    if (isSeq(node) && typeof step === 'number') return this.nodeAt(node.items[step], rest);
    const pair = isMap(node) && node.items.find(({ key }) => this.text(key) === step);
    if (!pair) return written;
    return rest.length > 0 ? this.nodeAt(pair.value, rest) : pair.key;
  }

  private entries(node: unknown, known: readonly string[]): Map<string, unknown> {
    if (!isMap(node)) this.fail(node, 'expected settings here; write them as "key: value"');
    const entries = new Map<string, unknown>();
    for (const { key, value } of node.items) {
      const name = this.text(key);
      if (!known.includes(name)) {
        const guess = nearest(name, known);
        const fix = levelOf(name) ?? (guess ? `did you mean "${guess}"?` : ruleOrReference(name));
        this.fail(key, `unknown key ${JSON.stringify(name)}; ${fix}`);
      }
      if (value === null) this.fail(key, `${name} has no value; give it one or remove it`);
      entries.set(name, this.follow(value));
    }
    return entries;
  }

  private text(node: unknown): string {
    const target = this.follow(node);
    if (!isScalar(target)) this.fail(node, 'expected one value here, not a list or a mapping');
    return String(target.value);
  }

  private follow(node: unknown): unknown {
    if (!isAlias(node)) return node;
    const problem = `*${node.source} reads as a YAML alias; put it in quotes`;
    return node.resolve(this.document) ?? this.fail(node, problem);
  }

  private where(node: unknown): string {
    return `${this.name}:${this.lines.linePos((isNode(node) && node.range?.[0]) || 0).line}`;
  }

  private fail(node: unknown, problem: string): never {
    throw new UserError(`${this.where(node)}: ${problem}`);
  }
}

/** Where a key belongs that is known, but not where it stands. */
function levelOf(key: string): string | undefined {
  const isIn = (settings: typeof topSettings) => settings.some((each) => fileKeyOf(each) === key);
  if (isIn(topSettings)) return 'it belongs at the top of the file';
  return key === 'source' || isIn(siteSettings)
    ? 'it belongs in a site, under "sites:"'
    : undefined;
}

function ruleOrReference(key: string): string {
  return ruleShape.keys.includes(key)
    ? 'it belongs in a rule, under "rules:"'
    : 'docs/settings.md lists the keys';
}
