import { fuzz } from '@covey/harness';
import { expect, test } from 'vitest';
import { LineReader } from './line-reader.ts';

const lines = [
  'a.example:80 192.0.2.1 - - [01/Aug/1995:00:00:01 -0400] "GET /a b HTTP/1.1" 200 512 "-" "x"\n',
  '{"request":{"method":"GET","host":"a","uri":"/b"},"status":200,"size":5}\n',
  '{"log":"192.0.2.1 - - [01/Aug/1995:00:00:01 -0400] \\"GET /a HTTP/1.0\\" 200 7"}\n',
  '#Fields: date cs-method cs-uri-stem sc-status sc-bytes\n2020-01-01 GET /a 200 9\n',
  'o b [06/Feb/2019:00:00:38 +0000] 192.0.2.3 - 3E REST.GET.OBJECT k "GET /k HTTP/1.1" 200 - 113 113 7\n',
  'http t elb 192.0.2.1:1 192.0.2.2:80 0.000 0.001 0.000 200 200 34 366 "GET http://a:80/ HTTP/1.1"\n',
  '1286536309.450 917 192.0.2.1 TCP_MISS/200 507 GET http://a/b - DIRECT/192.0.2.2 text/html\n',
  'h[1]: 192.0.2.1:1 [t] f b/s 10/0/30/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 {a} {} "GET /a HTTP/1.1"\n',
];

test('any line of a log is read or passed over, and a size is a number', () => {
  const formats = new Set();
  fuzz(lines, (text) => {
    const reader = new LineReader();
    for (const line of text.split(/\r\n?|\n/)) {
      const record = reader.read(line);
      if (typeof record === 'string') continue;
      formats.add(reader.formatName);
      expect(record.sizeBytes, line).not.toBeNaN();
    }
  });
  expect(formats.size).toBe(7);
});
