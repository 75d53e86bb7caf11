import type { ListObjectsV2CommandOutput } from '@aws-sdk/client-s3';
import { bucketAndKey } from '../volumes/paths.js';
import type { Connection } from './connection.js';
import { failureBehind, S3Failure } from './errors.js';
import { versionOf } from './read.js';

export interface Page {
  objects: { key: string; size: number; version: string }[];
  prefixes: string[];
  isLast: boolean;
}

/** As in a form, where `+` is a space. Text that is not encoded so stays as it is. */
export function decoded(name: string): string {
  try {
    return decodeURIComponent(name.replaceAll('+', ' '));
  } catch {
    return name;
  }
}

function namesIn({ Contents = [], CommonPrefixes = [] }: ListObjectsV2CommandOutput): string[] {
  return [...Contents.map(({ Key = '' }) => Key), ...CommonPrefixes.map(({ Prefix = '' }) => Prefix)];
}

/** Lists a prefix. Names are asked for URL-encoded, since XML cannot hold every character of a key. */
export async function* pagesOf(
  connection: Connection,
  path: string,
  shape: { Delimiter?: string; MaxKeys?: number },
  signal?: AbortSignal,
): AsyncGenerator<Page> {
  const { Bucket, Key: Prefix } = bucketAndKey(path);
  let ContinuationToken: string | undefined;
  const fetchPage = (EncodingType?: 'url') =>
    connection.send({ verb: 'list', path, signal }, async ({ sdk, client }) => {
      const request = new sdk.ListObjectsV2Command({ Bucket, Prefix, ContinuationToken, EncodingType, ...shape });
      const answer = await client.send(request, { abortSignal: signal });
      // Taking such a page for the last one would lose files.
      if (answer.IsTruncated && !answer.NextContinuationToken) throw new S3Failure('ListingWithoutToken');
      return answer;
    });

  /** Some stores echo `EncodingType` and encode nothing. They give the same names when it is left out. */
  async function isEncoded(page: ListObjectsV2CommandOutput): Promise<boolean> {
    const inDoubt = page.EncodingType === 'url' ? namesIn(page).filter((name) => decoded(name) !== name) : [];
    if (inDoubt.length === 0) return false;
    connection.encodesNames ??= await fetchPage().then(
      (plain) => {
        const names = new Set(namesIn(plain));
        return !inDoubt.every((name) => names.has(name));
      },
      (error) => {
        // The plain names broke the XML.
        if (failureBehind(error)?.status === 200) return true;
        throw error;
      },
    );
    return connection.encodesNames;
  }

  do {
    const page = await fetchPage('url');
    const nameOf = (await isEncoded(page)) ? decoded : String;
    const { Contents = [], CommonPrefixes = [], IsTruncated, NextContinuationToken } = page;
    yield {
      objects: Contents.map(({ Key = '', Size = 0, ETag }) => ({
        key: nameOf(Key),
        size: Size,
        version: versionOf(ETag),
      })),
      prefixes: CommonPrefixes.map(({ Prefix = '' }) => nameOf(Prefix)),
      isLast: !IsTruncated,
    };
    ContinuationToken = IsTruncated ? NextContinuationToken : undefined;
  } while (ContinuationToken);
}
