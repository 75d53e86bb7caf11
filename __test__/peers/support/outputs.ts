/** Every type, written in each way that saltjoin has. */
import { join } from '../../../src/index.js';
import { python } from './python.js';

/** Passthrough, saltjoin's own encoder, and the library's, which takes the other codecs. */
export const VARIANTS = {
  copied: [{ strategy: 'broadcast' }, {}],
  encoded: [{ strategy: 'hash' }, {}],
  library: [{ strategy: 'hash' }, { compression: 'gzip' }],
};

/** Writes `TYPE.reference.parquet` and `TYPE.VARIANT.parquet`, and returns the types. */
export async function writeEveryType(folder: string): Promise<string[]> {
  const types = await python('every_type.py', [folder]);
  for (const type of types) {
    for (const [variant, [options, writeOptions]] of Object.entries(VARIANTS)) {
      const job = join(`${folder}/${type}.parquet`, [{ id: 1 }], { on: 'id', how: 'left', threads: 1, ...options });
      await job.writeTo(`${folder}/${type}.${variant}.parquet`, writeOptions);
    }
  }
  return types;
}
