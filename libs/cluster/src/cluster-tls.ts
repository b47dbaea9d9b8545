import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { connect, createSecureContext, createServer } from 'node:tls';
import type { ConnectionOptions, SecureContext, TlsOptions, TLSSocket } from 'node:tls';
import { UserError } from '@covey/config';
import { causeOf, type Log } from '@covey/telemetry';

const CHECK_EVERY_MS = 1000;
const HANDSHAKE_TIMEOUT_MS = 5000;

export interface ClusterTlsFiles {
  readonly clusterCert?: string | undefined;
  readonly clusterKey?: string | undefined;
  readonly clusterCa?: string | undefined;
}

interface Material {
  readonly pem: { readonly ca: string; readonly cert?: string; readonly key?: string };
  readonly secureContext: SecureContext;
}

/**
 * TLS among a cluster's processes. Whatever the cluster's authority signed is one of them. Names are not
 * checked, since addresses change and every member is trusted alike; so the authority must be private.
 */
export class ClusterTls {
  private material: Material;
  private readAtMs = performance.now();
  private failure: string | undefined;

  /** Undefined if no file is named. With the authority alone, it can call a directory but not join. */
  static from(files: ClusterTlsFiles, log?: Log): ClusterTls | undefined {
    return (files.clusterCert ?? files.clusterCa) ? new ClusterTls(files, log) : undefined;
  }

  private constructor(
    private readonly files: ClusterTlsFiles,
    private readonly log: Log | undefined,
  ) {
    this.material = read(files, undefined);
  }

  get callerOptions(): ConnectionOptions {
    const { pem, secureContext } = this.current();
    // An agent tells its connections apart by the text, and the context spares each one the parsing.
    return { ...pem, secureContext, checkServerIdentity: () => undefined };
  }

  connect(options: ConnectionOptions): TLSSocket {
    return connect({ ...options, ...this.callerOptions }).setNoDelay(true);
  }

  /** Gives a function that does the handshake on a connection just accepted. */
  acceptor(options: TlsOptions, onSecure: (socket: TLSSocket) => void): (socket: Socket) => void {
    let { pem } = this.current();
    const server = createServer(
      { ...pem, requestCert: true, handshakeTimeout: HANDSHAKE_TIMEOUT_MS, ...options },
      onSecure,
    ).on('tlsClientError', (_error, socket) => socket.destroy());
    return (socket) => {
      if (pem !== this.current().pem) server.setSecureContext((pem = this.current().pem));
      server.emit('connection', socket.setNoDelay(true));
    };
  }

  /** Renewed files hold for the connections that follow. Bad ones leave the old in use. */
  private current(): Material {
    if (performance.now() - this.readAtMs < CHECK_EVERY_MS) return this.material;
    this.readAtMs = performance.now();
    try {
      this.material = read(this.files, this.material);
      this.failure = undefined;
    } catch (error) {
      const cause = causeOf(error);
      if (cause !== this.failure) this.log?.error({ cause }, 'the old certificate stays in use');
      this.failure = cause;
    }
    return this.material;
  }
}

function read(files: ClusterTlsFiles, before: Material | undefined): Material {
  const { clusterCert, clusterKey = clusterCert, clusterCa = clusterCert } = files;
  try {
    const [ca, cert, key] = [clusterCa, clusterCert, clusterKey].map(
      (file) => file && readFileSync(file, 'utf8'),
    );
    const pem = { ca: ca!, ...(cert !== undefined && { cert, key: key! }) };
    if (JSON.stringify(pem) === JSON.stringify(before?.pem)) return before!;
    new X509Certificate(pem.ca);
    if (key !== undefined && !key.includes('PRIVATE KEY'))
      throw new Error(`${clusterKey} holds no key, and COVEY_CLUSTER_KEY names no other file`);
    if (cert !== undefined && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key!)))
      throw new Error("the key is not the certificate's own");
    return { pem, secureContext: createSecureContext(pem) };
  } catch (error) {
    const names = [...new Set([clusterCert, clusterKey, clusterCa])].filter(Boolean).join(', ');
    throw new UserError(
      `the cluster's TLS files (${names}) cannot be used: ${causeOf(error)}; give a certificate, its key and its authority in PEM`,
    );
  }
}
