import { createSecureContext } from 'node:tls';
import * as z from 'zod';
import { UserError } from '../user-error.ts';
import { scalar } from '../value-types.ts';

function selectsAny(ciphers: string): boolean {
  try {
    createSecureContext({ ciphers });
    return true;
  } catch {
    return false;
  }
}

/** OpenSSL skips a name that it does not know, so a misspelt one would go unnoticed. */
export const tlsCiphers = scalar(
  'LIST',
  'an OpenSSL cipher list, like ECDHE+AESGCM:ECDHE+CHACHA20',
  z.string(),
  (written, _, warn) => {
    const items = written.split(/[:,;\s]+/).filter(Boolean);
    const unknown = items.filter((item) => /^\w/.test(item) && !selectsAny(item));
    const list = items.filter((item) => !unknown.includes(item)).join(':');
    if (list === '' || !selectsAny(list))
      throw new UserError(
        `${JSON.stringify(written)} selects no cipher; use names that "openssl ciphers" prints, like ECDHE-RSA-AES128-GCM-SHA256`,
      );
    for (const item of unknown) warn(`${item} is no cipher that this Node has, so it is left out`);
    return list;
  },
);
