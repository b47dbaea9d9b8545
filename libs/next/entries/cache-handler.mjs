import { handlers } from './load.mjs';

/** For `cacheHandler` in next.config.js. */
export default class CoveyCacheHandler {
  #handler;

  constructor(context) {
    this.#handler = handlers.then((loaded) => loaded?.incrementalHandler(context));
  }

  async get(key, context) {
    return (await (await this.#handler)?.get(key, context)) ?? null;
  }

  async set(key, value, context) {
    await (await this.#handler)?.set(key, value, context);
  }

  async revalidateTag(tags) {
    const handler = await this.#handler;
    if (!handler)
      throw new Error('covey/next cannot revalidate from middleware or the edge runtime');
    await handler.revalidateTag(tags);
  }

  resetRequestCache() {}
}
