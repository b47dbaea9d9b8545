import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { clusterTlsGroup } from './declared/cluster-tls.ts';
import { listenerGroup } from './declared/listener.ts';
import { directoryGroup } from './declared/process.ts';
import { at, readGroup, type Layer } from './layers.ts';
import { originIn } from './origin-in.ts';
import type { Setting } from './setting.ts';
import type { ClusterSettings } from './settings.ts';
import { UserError } from './user-error.ts';

/** Refuses a certificate or key that is missing or is none, and a key that is another certificate's. */
export function checkCertificates(layer: Layer): void {
  const settings = { ...listenerGroup.settings, ...clusterTlsGroup.settings };
  const { tlsCert, tlsKey } = readGroup(listenerGroup, [layer]);
  const { clusterCert, clusterKey, clusterCa } = readGroup(clusterTlsGroup, [layer]);
  const { redisCa } = readGroup(directoryGroup, [layer]);
  const under = <T>(setting: Setting, read: () => T) => at(layer.get(setting)!.where, read);

  function checkPair(cert: Setting, certFile: string, key: Setting, keyFile?: string): void {
    const certificate = under(cert, () => readCertificate(certFile));
    under(keyFile === undefined ? cert : key, () =>
      checkKey(certificate, certFile, keyFile ?? certFile, key.name),
    );
  }

  tlsCert.forEach((file, index) =>
    checkPair(settings.tlsCert, file, settings.tlsKey, tlsKey[index]),
  );
  if (clusterCert) checkPair(settings.clusterCert, clusterCert, settings.clusterKey, clusterKey);
  if (clusterCa) under(settings.clusterCa, () => readCertificate(clusterCa));
  if (redisCa) under(directoryGroup.settings.redisCa, () => readCertificate(redisCa));
}

/** The same for the certificate that each origin is shown. */
export function checkOriginCertificates({ sites }: ClusterSettings): void {
  for (const { source } of sites) {
    const { originCert, originKey } = originIn(source) ?? {};
    if (originCert === undefined) continue;
    const certificate = at('origin-cert', () => readCertificate(originCert));
    at('origin-key', () =>
      checkKey(certificate, originCert, originKey ?? originCert, 'origin-key'),
    );
  }
}

function checkKey(
  certificate: X509Certificate,
  certFile: string,
  file: string,
  name: string,
): void {
  const problem = `holds no unencrypted PEM key; name the key's file in ${name}`;
  if (!certificate.checkPrivateKey(readPem(file, createPrivateKey, problem)))
    throw new UserError(`${file} is not the key of ${certFile}; name that certificate's own`);
}

const readCertificate = (file: string) =>
  readPem(
    file,
    (pem) => new X509Certificate(pem),
    'holds no PEM certificate; name a file that does',
  );

function readPem<T>(file: string, parse: (pem: string) => T, problem: string): T {
  let pem: string;
  try {
    pem = readFileSync(file, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`;
    throw new UserError(`${file} ${cause}; check its path and permissions`);
  }
  try {
    return parse(pem);
  } catch {
    throw new UserError(`${file} ${problem}`);
  }
}
