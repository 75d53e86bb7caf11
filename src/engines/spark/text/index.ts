/**
 * CSV, TSV and NDJSON on a cluster. One job finds examples of how each column is spelled, the native engine types a
 * small file of those, and the query converts to its types.
 */
import { JoinError } from '../../../errors.js';
import type { CsvOptions } from '../../../native/contract.js';
import type { FileInput } from '../../engine.js';
import type { Cluster } from '../cluster.js';
import { profileCsv } from './csv.js';
import { Folders } from './folders.js';
import { profileNdjson } from './ndjson.js';
import type { TextFiles } from './profile.js';
import type { ProfiledText, TextFormat } from './typing.js';

export { textFilesAmong } from './choose.js';
export { type ProfiledText, type TextFormat, type TypedText, typeSides, typeSource } from './typing.js';

const REFUSED_OPTIONS: [keyof CsvOptions, remedy: string][] = [
  ['encoding', 'Convert the files to UTF-8'],
  ['skipRows', 'Remove the lines above the header'],
  ['skipFooter', 'Remove the last lines'],
  ['comment', 'Remove those lines'],
];

export async function profileText(
  cluster: Cluster,
  input: FileInput,
  format: TextFormat,
  files: TextFiles,
): Promise<ProfiledText> {
  const options = input.csv ?? {};
  for (const [option, remedy] of REFUSED_OPTIONS) {
    if (options[option] && !(option === 'encoding' && /^utf-?8$/i.test(options.encoding ?? ''))) {
      const message = `The Spark engine does not take \`csv.${option}\`. ${remedy}, or join without \`engine\`.`;
      throw new JoinError('INVALID_OPTION', message);
    }
  }
  const path = input.paths[0] ?? files.path;
  const task = { cluster, files, options, path };
  const profile = await (format === 'ndjson' ? profileNdjson(task) : profileCsv(task, format === 'tsv' ? '\t' : ','));
  return { ...profile, input, format, path, folders: new Folders(files.base, path, profile.uris) };
}
