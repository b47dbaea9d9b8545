import { execFileSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';

const SUBNET = '10.77.0';
/** A capped link drops the packets that would have to wait for longer. */
const QUEUE_MS = 100;

const run = (line: string, input = ''): void => {
  const [command, ...args] = line.split(' ');
  execFileSync(command!, args, { input, stdio: 'pipe' });
};

/** A bridge in this process's own namespace, and on it a namespace for each host. */
export class Network {
  readonly ownAddress = `${SUBNET}.1`;
  private readonly hosts: string[] = [];

  constructor() {
    if (Object.keys(networkInterfaces()).length > 0)
      throw new Error('this needs a network namespace of its own; start it through npm run');
    // `ip netns` keeps its names here, and this mount is private too.
    run('mount -t tmpfs none /run');
    run('ip link set lo up');
    run('ip link add bridge0 up type bridge');
    run(`ip address add ${this.ownAddress}/24 dev bridge0`);
  }

  /** Makes the host when it is first named. */
  addressOf(host: string): string {
    const isNew = !this.hosts.includes(host);
    if (isNew) this.hosts.push(host);
    const address = `${SUBNET}.${10 + this.hosts.indexOf(host)}`;
    if (!isNew) return address;
    run(`ip netns add ${host}`);
    run(`ip link add to-${host} up master bridge0 type veth peer name eth0 netns ${host}`);
    run(`ip -n ${host} address add ${address}/24 dev eth0`);
    for (const link of ['lo', 'eth0']) run(`ip -n ${host} link set ${link} up`);
    return address;
  }

  /** The words that run a command on a host; given variables, with none but those. */
  on(host: string, variables?: Record<string, string>): string[] {
    this.addressOf(host);
    const pairs = Object.entries(variables ?? {}).map((pair) => pair.join('='));
    return ['ip', 'netns', 'exec', host, ...(variables ? ['env', '-i', ...pairs] : [])];
  }

  /** Limits a host's link in each direction, with a token bucket. `Infinity` lifts the limit. */
  cap(host: string, bytesPerSecond: number): void {
    this.addressOf(host);
    const bucket = `tbf rate ${Math.round(bytesPerSecond)}bps burst 16k latency ${QUEUE_MS}ms`;
    const queue = bytesPerSecond === Infinity ? 'pfifo' : bucket;
    run(`tc qdisc replace dev to-${host} root ${queue}`);
    run(`tc -n ${host} qdisc replace dev eth0 root ${queue}`);
  }

  /** Drops a share of the packets that reach a host, or those from some hosts; 0 mends it. */
  lose(host: string, percent: number, from?: readonly string[]): void {
    const senders = from ? `ip saddr { ${from.map((each) => this.addressOf(each)).join()} }` : '';
    const share = percent < 100 ? `numgen random mod 100 < ${percent}` : '';
    const chain = `chain in { type filter hook input priority 0; ${senders} ${share} drop; }`;
    const rules = percent > 0 ? `table inet faults { ${chain}; }` : '';
    run(`ip netns exec ${host} nft -f -`, `flush ruleset\n${rules}\n`);
  }
}
