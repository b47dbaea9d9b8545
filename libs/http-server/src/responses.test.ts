import { Head } from '@covey/http-cache';
import { expect, test } from 'vitest';
import { errorResponse } from './index.ts';

test('an error response is never stored, and a 503 says when to retry', () => {
  expect(errorResponse(502, 'No.').extra.text).toBe('Cache-Control: no-store\r\n');
  expect(errorResponse(503, 'Later.', Head.of(['A', 'b'])).extra.text).toBe(
    'Cache-Control: no-store\r\nRetry-After: 1\r\nA: b\r\n',
  );
});
