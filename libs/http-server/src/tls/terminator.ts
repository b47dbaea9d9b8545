import type { Socket } from 'node:net';
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from 'node:tls';
import { limits } from '../limits.ts';
import { Certificates, type CertificateFiles } from './certificates.ts';
import { namesServer } from './client-hello.ts';
import { readOpening } from '../opening/read-opening.ts';

export interface TlsOptions {
  readonly certificates: readonly CertificateFiles[];
  readonly minVersion?: '1.2' | '1.3' | undefined;
  /** An OpenSSL cipher list. */
  readonly ciphers?: string | undefined;
}

/** Does the TLS handshake on connections that it is handed. */
export class TlsTerminator {
  readonly certificates: Certificates;
  private policy: SecureContextOptions;
  private readonly server: Server;
  /**
   * Node adds a name's certificate to the default one, and OpenSSL keeps one for each type of key and
   * picks by the client's preference. So where types differ, a client that names a host meets no default.
   */
  private readonly serverWithoutDefault: Server;
  /** Node gives no way from a TLS socket to the one under it, but both have the same ends. */
  private readonly clientAddresses = new Map<string, string>();

  constructor(
    options: TlsOptions,
    onSecure: (socket: TLSSocket, address: string) => void,
    onError: (error: unknown) => void,
  ) {
    this.policy = policyOf(options);
    this.certificates = new Certificates(
      options.certificates,
      // Node forgets every option that is not given again.
      () => this.server.setSecureContext({ ...this.certificates.fallback, ...this.policy }),
      onError,
    );
    const serverWith = (fallback: SecureContextOptions): Server =>
      createServer({
        ...fallback,
        ...this.policy,
        ALPNProtocols: ['h2', 'http/1.1', 'http/1.0'],
        handshakeTimeout: limits.handshakeTimeoutMs,
        SNICallback: (name, done) => done(null, this.certificates.contextFor(name)),
      })
        .on('secureConnection', (socket) =>
          onSecure(socket, this.clientAddresses.get(endsOf(socket)) ?? ''),
        )
        .on('tlsClientError', (_, socket) => socket.destroy());
    this.server = serverWith(this.certificates.fallback);
    this.serverWithoutDefault = serverWith({});
  }

  use(options: TlsOptions): void {
    this.certificates.useFiles(options.certificates);
    this.policy = policyOf(options);
    this.server.setSecureContext({ ...this.certificates.fallback, ...this.policy });
    this.serverWithoutDefault.setSecureContext(this.policy);
  }

  take(socket: Socket, address: string): void {
    const ends = endsOf(socket);
    this.clientAddresses.set(ends, address);
    socket.once('close', () => this.clientAddresses.delete(ends));
    if (!this.certificates.mixesKeyTypes) return void this.server.emit('connection', socket);
    readOpening(socket, limits.handshakeTimeoutMs, peekHello, ({ named }) =>
      (named ? this.serverWithoutDefault : this.server).emit('connection', socket),
    );
  }

  close(): void {
    this.certificates.close();
  }
}

const policyOf = ({ minVersion, ciphers }: TlsOptions): SecureContextOptions => ({
  honorCipherOrder: true,
  ...(minVersion && { minVersion: `TLSv${minVersion}` }),
  ...(ciphers !== undefined && { ciphers, dhparam: 'auto' }),
});

function peekHello(bytes: Buffer): { length: 0; named: boolean } | 'incomplete' {
  const named = namesServer(bytes);
  return named === 'incomplete' ? named : { length: 0, named };
}

const endsOf = ({ remoteAddress, remotePort, localAddress }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress}`;
