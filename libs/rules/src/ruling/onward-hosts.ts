/** Compiles the hosts of `follow-redirects`. One without a port stands for the scheme's usual port alone. */
export function onwardHostsOf(hosts: readonly string[]): (url: URL) => boolean {
  const patterns = hosts.map((host) =>
    host
      .replace(/[.[\]]/g, '\\$&')
      .replace(/\*/g, (_, at) => (at === 0 ? '(?:[\\w-]+\\.)*[\\w-]+' : '[\\w-]+')),
  );
  const listed = new RegExp(`^(?:${patterns.join('|')})$`, 'i');
  return ({ host, port, protocol }) =>
    listed.test(host) || (!port && listed.test(`${host}:${protocol === 'https:' ? 443 : 80}`));
}
