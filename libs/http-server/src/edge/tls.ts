import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';
import { limits } from '../limits.ts';
import { Certificates, type CertificateFiles } from './certificates.ts';

/** Does the TLS handshake on connections that it is handed. */
export class TlsTerminator {
  private readonly certificates: Certificates;
  private readonly server;
  /** Node gives no way from a TLS socket to the one under it, but both have the same ends. */
  private readonly clientAddresses = new Map<string, string>();

  constructor(
    files: readonly CertificateFiles[],
    onSecure: (socket: TLSSocket, address: string) => void,
    onError: (error: unknown) => void,
  ) {
    this.certificates = new Certificates(
      files,
      () => this.server.setSecureContext(this.certificates.fallback),
      onError,
    );
    this.server = createServer({
      ...this.certificates.fallback,
      ALPNProtocols: ['h2', 'http/1.1', 'http/1.0'],
      handshakeTimeout: limits.handshakeTimeoutMs,
      SNICallback: (name, done) => done(null, this.certificates.contextFor(name)),
    });
    this.server.on('secureConnection', (socket) =>
      onSecure(socket, this.clientAddresses.get(endsOf(socket)) ?? ''),
    );
    this.server.on('tlsClientError', (_, socket) => socket.destroy());
  }

  take(socket: Socket, address: string): void {
    const ends = endsOf(socket);
    this.clientAddresses.set(ends, address);
    socket.once('close', () => this.clientAddresses.delete(ends));
    this.server.emit('connection', socket);
  }

  close(): void {
    this.certificates.close();
  }
}

const endsOf = ({ remoteAddress, remotePort, localAddress }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress}`;
