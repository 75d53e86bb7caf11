import type * as Sdk from '@aws-sdk/client-s3';
import { JoinError } from '../../errors.js';
import { fieldsOf } from '../json.js';
import { ignore } from '../tasks.js';
import type { S3Option, S3Settings } from '../types.js';
import { failureOf } from './errors.js';

const CONNECT_TIMEOUT_MS = 10_000;
export const IDLE_TIMEOUT_MS = 60_000;

/** The SDK has no setting for this. Blank credentials keep it from searching for real ones. */
const UNSIGNED: Sdk.S3ClientConfig = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: async (request) => request },
};

type Settings = Sdk.S3ClientConfig & Omit<S3Settings, keyof Sdk.S3ClientConfig>;

export interface Link {
  sdk: typeof Sdk;
  client: Sdk.S3Client;
}

export function isClient(option: S3Option | undefined): option is Sdk.S3Client {
  return typeof fieldsOf(option).send === 'function';
}

/** A bucket of S3 Express, or the alias of an access point to one. */
export function isDirectoryBucket(bucket: unknown): boolean {
  return /--xa?-s3$/.test(String(bucket));
}

/** By the endpoint, which may also come from the environment or a profile. */
export async function isR2({ config }: Partial<Sdk.S3Client>): Promise<boolean> {
  const endpoint = (await config?.endpoint?.())?.hostname ?? (await config?.serviceConfiguredEndpoint?.());
  return /\.r2\.cloudflarestorage\.com\b/.test(endpoint ?? '');
}

function newClient(sdk: typeof Sdk, { anonymous, requesterPays, sse, sseKmsKeyId, ...settings }: Settings) {
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
  const configuredRegion = new sdk.S3Client(settings).config.region;
  const client = new sdk.S3Client({
    // Other stores seldom have a host name for each bucket.
    forcePathStyle: Boolean(settings.endpoint ?? AWS_ENDPOINT_URL_S3 ?? AWS_ENDPOINT_URL),
    // Other stores mostly ignore the region, and AWS redirects to the right one.
    region: () => configuredRegion().catch(() => 'us-east-1'),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: IDLE_TIMEOUT_MS },
    // Without a logger, the SDK reports on the console some failures that `send` goes on to repair.
    logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
    ...settings,
    ...(anonymous && UNSIGNED),
    // `send` retries, because the SDK cannot once a body has begun to stream.
    maxAttempts: 1,
    // The SDK forgets a redirect, and would send every part to the wrong region first.
    followRegionRedirects: false,
  });
  // A command ignores the fields that it does not have.
  client.middlewareStack.add((next) => (args) => {
    const isPaid = requesterPays && !isDirectoryBucket(fieldsOf(args.input).Bucket);
    const fields = {
      RequestPayer: isPaid ? ('requester' as const) : undefined,
      ServerSideEncryption: sse ?? (sseKmsKeyId ? ('aws:kms' as const) : undefined),
      SSEKMSKeyId: sseKmsKeyId,
    };
    return next({ ...args, input: { ...fields, ...args.input } });
  });
  return client;
}

/** On Node 20 a new client warns about later releases of the SDK, which this package does not take. */
function quietly<T>(create: () => T): T {
  const flag = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';
  if (flag in process.env) return create();
  process.env[flag] = 'true';
  try {
    return create();
  } finally {
    delete process.env[flag];
  }
}

/** The caller's client, or one of our own and another for each bucket that is in a different region. */
export class Clients {
  private readonly first: Sdk.S3Client;
  private readonly settings: Settings | undefined;
  private readonly byBucket = new Map<string, Sdk.S3Client>();

  constructor(
    private readonly sdk: typeof Sdk,
    option: S3Option = {},
  ) {
    if (isClient(option)) {
      this.first = option;
    } else {
      this.settings = Object.fromEntries(Object.entries(option).filter(([, value]) => value !== undefined));
      this.first = this.create();
    }
  }

  linkTo(bucket: string): Link {
    return { sdk: this.sdk, client: this.byBucket.get(bucket) ?? this.first };
  }

  /** Whether `error` is a redirect, which the bucket's requests then follow. */
  follow(bucket: string, error: unknown): boolean {
    const { code, status } = failureOf(error);
    const region = fieldsOf(fieldsOf(fieldsOf(error).$response).headers)['x-amz-bucket-region'];
    if (typeof region !== 'string' || (status !== 301 && code !== 'IllegalLocationConstraintException')) return false;
    if (!this.settings || this.settings.followRegionRedirects === false) return false;
    const { credentials, requestHandler } = this.first.config;
    this.byBucket.set(bucket, this.create({ region, credentials, requestHandler }));
    return true;
  }

  /** A caller's client stays open. Our own all share the connections of the first. */
  close(): void {
    if (this.settings) this.first.destroy();
  }

  private create(changes?: Settings): Sdk.S3Client {
    try {
      return quietly(() => newClient(this.sdk, { ...this.settings, ...changes }));
    } catch (error) {
      throw new JoinError('INVALID_OPTION', 'The AWS SDK rejected the s3 option. Give an S3Client or its settings.', {
        cause: failureOf(error),
      });
    }
  }
}
