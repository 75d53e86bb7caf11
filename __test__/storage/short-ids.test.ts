import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { hashId } from '../../src/storage/short-ids.js';

test('an id is the start of the SHA-256, at every length of padding', () => {
  const texts = Array.from({ length: 200 }, (_, length) => 'é東'.padEnd(length, 'host-1').slice(0, length));
  expect(texts.map(hashId)).toEqual(texts.map((text) => createHash('sha256').update(text).digest('hex').slice(0, 8)));
});
