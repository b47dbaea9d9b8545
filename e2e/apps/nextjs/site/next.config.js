const useCache = require.resolve('covey/next/use-cache');
const cacheHandlers = { default: useCache, remote: useCache };

module.exports = {
  cacheHandler: require.resolve('covey/next'),
  output: 'standalone',
  outputFileTracingRoot: __dirname.replace(/\/[^/]+$/, ''),
  ...{
    15: { experimental: { useCache: true, cacheHandlers }, eslint: { ignoreDuringBuilds: true } },
    16: {},
    '16 with Cache Components': { cacheComponents: true, partialPrefetching: true, cacheHandlers },
  }[process.env.VARIANT],
};
