import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext } from 'node:tls';
import { UserError } from '@covey/config';

/** Polled, since certificates are replaced by renames and links that a watcher would lose. */
const CHECK_EVERY_MS = 1000;

export interface CertificateFiles {
  readonly certFile: string;
  readonly keyFile: string;
}

export interface PemPair {
  readonly cert: string;
  readonly key: string;
}

interface Loaded {
  readonly pem: PemPair;
  readonly leaf: X509Certificate;
  readonly keyType: string | undefined;
  readonly context: SecureContext;
}

/** The certificates in force. A pair that is half written or does not match leaves the old one in use. */
export class Certificates {
  private loaded: Loaded[];
  /** Those that the cluster has ordered. A file's goes before them. */
  private issued: Loaded[] = [];
  private readonly timer: NodeJS.Timeout;
  private readonly failures = new Map<number, string>();

  constructor(
    private files: readonly CertificateFiles[],
    private readonly onChange: () => void,
    private readonly onError: (error: unknown) => void,
  ) {
    this.loaded = files.map((pair) => load(pair, undefined));
    this.timer = setInterval(() => this.reload(), CHECK_EVERY_MS).unref();
  }

  /** For a client that names no host. */
  get fallback(): Partial<PemPair> {
    return this.first?.pem ?? {};
  }

  /** The DNS names in the files' certificates. As for `checkHost`, the common name counts only where there are none. */
  get ownNames(): string[] {
    const namesIn = (text: string | undefined, pattern: RegExp) =>
      [...(text ?? '').matchAll(pattern)].map(([, name]) => name!);
    return this.loaded.flatMap(({ leaf }) => {
      const names = namesIn(leaf.subjectAltName, /(?:^|, )DNS:([\w.*-]+)/g);
      return names.length > 0 ? names : namesIn(leaf.subject, /^CN=([\w.*-]+)$/gm);
    });
  }

  get mixesKeyTypes(): boolean {
    const differs = ({ keyType }: Loaded): boolean => keyType !== this.first!.keyType;
    return this.loaded.some(differs) || this.issued.some(differs);
  }

  contextFor(name: string): SecureContext | undefined {
    const covers = ({ leaf }: Loaded) => /^[\w.-]+$/.test(name) && leaf.checkHost(name);
    return (this.loaded.find(covers) ?? this.issued.find(covers) ?? this.first)?.context;
  }

  /** Throws, and keeps the old ones, if any cannot be used. */
  useFiles(files: readonly CertificateFiles[]): void {
    this.loaded = files.map((pair, index) => load(pair, this.loaded[index]));
    this.files = files;
  }

  /** Connections that are open keep the certificate that they began with. */
  useIssued(pairs: readonly PemPair[]): void {
    this.issued = pairs.map(
      (pem) => this.issued.find((each) => each.pem.cert === pem.cert) ?? parse(pem),
    );
    this.onChange();
  }

  close(): void {
    clearInterval(this.timer);
  }

  private get first(): Loaded | undefined {
    return this.loaded[0] ?? this.issued[0];
  }

  private reload(): void {
    this.files.forEach((pair, index) => {
      try {
        const before = this.loaded[index];
        if ((this.loaded[index] = load(pair, before)) !== before) this.onChange();
        this.failures.delete(index);
      } catch (error) {
        if (this.failures.get(index) !== String(error)) this.onError(error);
        this.failures.set(index, String(error));
      }
    });
  }
}

function load({ certFile, keyFile }: CertificateFiles, before: Loaded | undefined): Loaded {
  try {
    const pem = { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
    if (before?.pem.cert === pem.cert && before.pem.key === pem.key) return before;
    return parse(pem);
  } catch (error) {
    throw new UserError(
      `the certificate ${certFile} with the key ${keyFile} cannot be used (${(error as Error).message}); give a matching pair of PEM files`,
    );
  }
}

function parse(pem: PemPair): Loaded {
  const leaf = new X509Certificate(pem.cert);
  // OpenSSL itself compares the two only if they are of one type.
  if (!leaf.checkPrivateKey(createPrivateKey(pem.key))) throw new Error('the key is not its own');
  return {
    pem,
    leaf,
    keyType: leaf.publicKey.asymmetricKeyType,
    context: createSecureContext(pem),
  };
}
