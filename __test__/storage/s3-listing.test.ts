import { describe, expect, test } from 'vitest';
import { journalText } from '../../src/storage/destinations/journal.js';
import { range } from '../support/joins.js';
import { putFiles } from './support/files.js';
import { refusal } from './support/proxy.js';
import { useS3Server } from './support/server.js';
import { failure } from './support/storage.js';
import { aws, bucketOn, express } from './support/stores.js';

const server = useS3Server();
const RUN = 'a'.repeat(32);
const named = (names: string[]) => Object.fromEntries(names.map((name) => [name, 'x']));
const pathsOf = ({ fileSet }) => fileSet.files.map(({ path }) => path);

describe('a year of day folders', () => {
  // The server lists none, which costs a request for each object.
  const withETags = {
    relist: (xml, exchange) => aws.relist(xml.replaceAll('</Key>', '</Key><ETag>1</ETag>'), exchange),
  };
  const days = range(365).map((day) => new Date(Date.UTC(2023, 0, day + 1)).toISOString().slice(0, 10));

  test.each([
    ['a folder', 't/DAY/a.csv', 't/', 2],
    ['a glob', 't/DAY/a.csv', 't/*/*.csv', 7],
    ['a glob of partitions', 't/day=DAY/a.csv', 't/day=2023-*/', 7],
    ['an array', 't/day=DAY/a.csv', days.map((day) => `t/day=${day}/`), 5],
    ['a folder of our own outputs', `t/DAY/part-00000-${RUN}.csv`, 't/', 4],
  ])('takes few listings as %s', async (_, pattern, source, listings) => {
    const names = days.map((day) => pattern.replace('DAY', day));
    const { url, proxy, open } = await bucketOn(server, withETags, named(names));
    const listing = await open().list([source].flat().map((path) => url + path));
    expect(pathsOf(listing)).toEqual(names.map((name) => url + name));
    expect(proxy.seen('list')).toHaveLength(listings);
  });
});

describe.each(Object.entries({ AWS: aws, 'S3 Express': express }))(
  'folders that are listed together on %s',
  (_, store) => {
    const parts = range(10).map((day) => `t/d${day}/part-00000-${RUN}.csv`);

    test('still show their journals and table logs', async () => {
      const { url, disk, open } = await bucketOn(server, store, named(parts));
      putFiles(disk, { [`t/d0/_publishing-${RUN}.json`]: journalText([`part-00000-${RUN}.csv`]) });
      expect(pathsOf(await open().list(`${url}t/d*/*.csv`))).toEqual(parts.slice(1).map((name) => url + name));
      putFiles(disk, named(['t/d7/_delta_log/0.json']));
      await expect(open().list(`${url}t/d*/*.csv`)).rejects.toMatchObject(
        failure('INVALID_SOURCE', 'd7/ holds _delta_log'),
      );
    });

    test.each(['too much', 'forbidden'])('are listed one by one if what is around them is %s', async (how) => {
      const { url, proxy, open } = await bucketOn(server, store, named(parts));
      const more = '<IsTruncated>true</IsTruncated><NextContinuationToken>1</NextContinuationToken>';
      const endless = { status: 200, xml: `<ListBucketResult>${more}</ListBucketResult>` };
      proxy.faultOf = ({ query }) => {
        if (!/^t\/d?$/.test(query.get('prefix') ?? '') || query.has('delimiter')) return undefined;
        return how === 'forbidden' ? refusal(403, 'AccessDenied') : endless;
      };
      expect(pathsOf(await open().list(`${url}t/d*/*.csv`))).toEqual(parts.map((name) => url + name));
    });
  },
);

describe('names', () => {
  const names = ['t/a b/1.csv', 't/a%20b/100%.csv', 't/a+b/Köln & 東京.csv'];

  test.each([
    ['encodes them', aws, [...names, 't/z\r\u0001/ x.csv']],
    ['says that it encodes them, and does not', {}, names],
    ['ignores the request', { relist: (xml) => xml.replace('<EncodingType>url</EncodingType>', '') }, names],
  ])('survive a store that %s', async (_, store, expected) => {
    const { url, proxy, open } = await bucketOn(server, store, named(expected));
    for (const source of ['t/', 't/*/*.csv']) {
      expect(pathsOf(await open().list(url + source))).toEqual(expected.map((name) => url + name));
    }
    expect(proxy.seen('list')[0].query.get('encoding-type')).toBe('url');
  });

  test('are taken as encoded if the plain ones break the XML', async () => {
    const relist = (xml, exchange) => (exchange.query.has('encoding-type') ? aws.relist(xml, exchange) : '<a><b></a');
    const { url, open } = await bucketOn(server, { relist }, named(names));
    expect(pathsOf(await open({ maxAttempts: 1 }).list(`${url}t/`))).toEqual(names.map((name) => url + name));
  });
});
