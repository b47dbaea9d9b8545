import { createHash } from 'node:crypto';
import { extname } from 'node:path/posix';
import { toStream } from '@covey/bytes';
import type { FolderSettings } from '@covey/config';
import { toFieldMap } from '@covey/http-cache';
import { contentType } from 'mime-types';
import picomatch from 'picomatch';
import { VARY_BY_NAVIGATION, namesBelow, pathOf } from '@covey/rules';
import { readOnlyResponse, responseOf, textResponse, withFields } from '../plain-responses.ts';
import type { Source, SourceContext, SourceRequest, SourceResponse } from '../source.ts';
import { choose, type Choice } from './choose.ts';
import { Lookup } from './lookup.ts';
import { FileChanged, OpenFile, versionOf } from './open-file.ts';
import { WatchTree } from './watch-tree.ts';

const MAX_ATTEMPTS = 5;

type FileChoice = Extract<Choice, { kind: 'file' }>;

/** A folder, as a static web server would present it. */
export class FolderSource implements Source {
  private readonly watchTree: WatchTree | undefined;
  private readonly cacheRules: readonly { matches: (path: string) => boolean; value: string }[];

  constructor(
    private readonly settings: FolderSettings,
    private readonly context: SourceContext,
  ) {
    const { root, revalidateMs } = settings;
    if (settings.watch)
      this.watchTree = new WatchTree(root, revalidateMs, context.log, context.onChange);
    this.cacheRules = settings.cacheControl.map(({ glob, value }) => ({
      matches: picomatch(glob.replace(/^\//, ''), { basename: !glob.includes('/'), dot: true }),
      value,
    }));
  }

  async fetch(request: SourceRequest): Promise<SourceResponse> {
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return readOnlyResponse(request.method);
    for (let attempt = 1; ; attempt++) {
      try {
        const response = await this.answer(request);
        if (response.status === 416) return response;
        return { ...response, lifetimeMs: this.settings.revalidateMs };
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'EACCES' || code === 'EPERM') return textResponse(403);
        if (attempt === MAX_ATTEMPTS || !(error instanceof FileChanged || code === 'ENOENT'))
          throw error;
      }
    }
  }

  close(): Promise<void> {
    this.watchTree?.close();
    return Promise.resolve();
  }

  private async answer(request: SourceRequest): Promise<SourceResponse> {
    const { target, changeKey, heldVersion } = request;
    const { watchTree } = this;
    const depend =
      changeKey === undefined ? undefined : watchTree?.depend.bind(watchTree, changeKey);
    const lookup = new Lookup(this.settings.root, depend);

    const choice = await choose(
      this.settings,
      lookup,
      namesBelow(target, this.context.prefix),
      toFieldMap(request.fields),
    );
    const vary = choice.variesByNavigation ? VARY_BY_NAVIGATION : [];
    const version =
      (choice.kind === 'file' ? this.versionOf(choice) : choice.kind) +
      (choice.variesByNavigation ? ' varies' : '');
    if (version === heldVersion) return { ...responseOf(304, []), version };
    let response: SourceResponse;
    if (choice.kind === 'file') response = await this.send(choice, request.range);
    else if (choice.kind === 'missing') response = textResponse(404);
    else response = textResponse(301, ['Location', `${target}/`]);
    return { ...withFields(response, vary), version };
  }

  /** Covers all that the response is made from, so that a 304 vouches for its fields too. */
  private versionOf({
    status,
    original,
    isSubstitute,
    sent,
    coding,
    negotiated,
  }: FileChoice): string {
    const rule = this.cacheControlOf(original.path) ?? '';
    return [
      versionOf(sent.stats),
      status,
      coding,
      Number(negotiated),
      isSubstitute ? original.path : extname(original.path),
      rule,
    ].join(' ');
  }

  private cacheControlOf(path: string): string | undefined {
    return this.cacheRules.find((rule) => rule.matches(path))?.value;
  }

  private async send(choice: FileChoice, range: SourceRequest['range']): Promise<SourceResponse> {
    const { status, sent } = choice;
    const file = await OpenFile.open(sent.realPath);
    const { sizeBytes } = file;
    let streaming = false;
    try {
      if (versionOf(file.stats) !== versionOf(sent.stats))
        throw new FileChanged('the file keeps changing');
      const start = range?.start ?? 0;
      const end = Math.min((range?.end ?? Infinity) + 1, sizeBytes);
      if (range && start >= end)
        return textResponse(416, ['Content-Range', `bytes */${sizeBytes}`]);
      const whole =
        sizeBytes <= this.context.blockBytes ? await file.read(0, sizeBytes) : undefined;
      // The content's hash is the same on every node, even where each has its own copy of the file.
      const tag = whole
        ? createHash('sha1').update(whole).digest('base64url').slice(0, 22)
        : `${sizeBytes.toString(36)}-${(file.stats.mtimeNs / 1000n).toString(36)}`;
      const fields = this.fieldsOf(choice, tag + (choice.coding ?? ''));
      if (range) fields.push('Content-Range', `bytes ${start}-${end - 1}/${sizeBytes}`);
      if (whole && !range) return responseOf(status, fields, whole);
      streaming = !whole;
      const body = whole ? toStream(whole.subarray(start, end)) : file.stream(start, end);
      return responseOf(range ? 206 : status, fields, body, end - start);
    } finally {
      if (!streaming) await file.close();
    }
  }

  private fieldsOf(
    { status, original, isSubstitute, sent, coding, negotiated }: FileChoice,
    tag: string,
  ): string[] {
    const type = contentType(extname(original.path)) || 'application/octet-stream';
    const fields = ['Content-Type', type];
    if (coding) fields.push('Content-Encoding', coding);
    if (negotiated) fields.push('Vary', 'Accept-Encoding');
    if (isSubstitute) fields.push('Content-Location', pathOf(original.path, this.context.prefix));
    if (status !== 200) return fields;
    // RFC 9110, 8.8.2.1: never later than the response's own date.
    const modified = new Date(Math.min(Number(sent.stats.mtimeMs), Date.now()));
    fields.push(
      'ETag',
      `"${tag}"`,
      'Last-Modified',
      modified.toUTCString(),
      'Accept-Ranges',
      'bytes',
    );
    const cacheControl = this.cacheControlOf(original.path);
    if (cacheControl !== undefined) fields.push('Cache-Control', cacheControl);
    return fields;
  }
}
