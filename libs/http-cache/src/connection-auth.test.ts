import { expect, test } from 'vitest';
import { hasConnectionAuth } from './index.ts';

test.each([
  [true, ['Authorization', 'NTLM abc']],
  [true, ['AUTHORIZATION', ' \tnEgOtIaTe']],
  [true, ['proxy-authorization', 'Negotiate abc']],
  [true, ['Authorization', 'Basic abc', 'Authorization', 'Nego2 abc']],
  [true, ['Authorization', 'Basic abc, NTLM abc']],
  [false, ['Authorization', 'Bearer ntlm']],
  [false, ['X-Scheme', 'NTLM abc']],
])('it is %s that %j sign in the connection', (expected, fields) => {
  expect(hasConnectionAuth(fields)).toBe(expected);
});
