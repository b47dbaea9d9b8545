import { presetNames } from '@covey/config';
import { expect } from 'vitest';
import { Rig } from './rig.ts';

/** The presets for sites that browsers visit. */
export const sitePresets = presetNames.filter((name) => !['npm', 'registry'].includes(name));

/** A site with a preset, in front of `application`, which stands in for the real one. */
export class PresetRig extends Rig {
  private visitors = 0;

  constructor(preset, application, rules?) {
    super({ site: { preset, rules } });
    // What covey/next adds to each response.
    const checked = (answer) => ({
      ...answer,
      head: answer.head.with('Covey-Middleware', '0'),
    });
    this.answer = preset === 'nextjs' ? (request) => checked(application(request)) : application;
  }

  /** The last request that the application saw. */
  get last() {
    return this.seen.at(-1);
  }

  /** A request from a new visitor, who has an analytics cookie beside those in `Cookie`. */
  visit(target, { Cookie, ...headers } = {}, options = {}) {
    const cookies = [`_ga=GA1.1.${++this.visitors}`, Cookie].filter(Boolean).join('; ');
    return this.ask(target, { headers: { ...headers, Cookie: cookies }, ...options });
  }

  /** Whether a second such visitor is answered without the application. */
  async isShared(target, headers?) {
    await this.visit(target, headers);
    return (await this.visit(target, headers)).cache.startsWith('hit');
  }

  /** The application gets such a request as it is, even if anonymous visitors have a copy. */
  async expectPass(target, headers = {}) {
    await this.visit(target);
    expect((await this.visit(target, headers)).cache).toBe('fwd=bypass');
    expect(this.last.target).toBe(target);
    expect(this.last.headers.cookie).toContain('_ga=');
    expect(this.last.headers.cookie).toContain(headers.Cookie ?? '');
  }

  /** A new copy of `target` is served for that long, and then the application is asked again. */
  async expectLifetime(target, seconds) {
    await this.visit(target);
    const asked = this.seen.length;
    this.nowMs += (seconds - 1) * 1000;
    await this.visit(target);
    expect(this.seen).toHaveLength(asked);
    this.nowMs += 2000;
    await this.visit(target);
    await expect.poll(() => this.seen.length).toBe(asked + 1);
  }

  /** The application sends these headers, and no client gets them, on a miss or a hit. */
  async expectHidden(target, names) {
    for (const { headers } of [await this.visit(target), await this.visit(target)]) {
      for (const name of names) expect(headers).not.toHaveProperty(name.toLowerCase());
    }
    const { head } = this.answer(this.last);
    for (const name of names) expect(head.text).toContain(`${name}: `);
  }
}
