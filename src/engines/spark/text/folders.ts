/** Columns from `column=value` folders. They are taken from each row's path, since Spark would read 007 as 7. */

import type { FieldJson } from '../../../arrow/fields.js';
import { JoinError } from '../../../errors.js';
import { quote } from '../../../plan/wording.js';
import { ownerOfPart } from '../../../storage/destinations/journal.js';
import { partitionOf } from '../../../storage/sources/hive.js';
import { type Place, placeOfUri } from '../paths.js';
import { stringLiteral } from '../sql/text.js';
import { extracted, FILE_PATH } from './expressions.js';
import { converted } from './values.js';

export class Folders {
  /** Folders below the source that between them have every value. */
  readonly samples = new Set<string>();
  /** For each column, its folders' names and the values that they stand for. */
  readonly #columns = new Map<string, Map<string, string | null>>();
  readonly #root: string;
  readonly #source: string;
  readonly #hasNotedTypes: boolean;

  /** `uris` are those of the files that are not empty. */
  constructor(base: Place | undefined, source: string, uris: readonly string[]) {
    this.#root = base?.path ?? '';
    this.#source = source;
    const below = base ? uris.map((uri) => placeOfUri(uri).path) : [];
    this.#hasNotedTypes = below.some(ownerOfPart);
    for (const file of below.sort()) {
      const folder = file.slice(this.#root.length + 1, file.lastIndexOf('/') + 1);
      for (const name of folder.split('/')) {
        for (const [column, value] of partitionOf('', `${name}/`)) {
          const values = this.#columns.get(column) ?? new Map();
          if (!values.has(name)) this.samples.add(folder);
          this.#columns.set(column, values.set(name, value));
        }
      }
    }
  }

  expressionOf(column: string, field: FieldJson): string {
    if (this.#hasNotedTypes) {
      throw new JoinError(
        'INVALID_SOURCE',
        `${this.#source}: the type of the folders' column ${quote(column)} is noted in a hidden file, which Spark ` +
          'cannot read. Leave the column out with `select`, or give the folder as { table }.',
      );
    }
    const folders = [...(this.#columns.get(column) ?? [])];
    const prefixOf = (name: string) => name.slice(0, name.indexOf('=') + 1);
    const prefixes = [...new Set(folders.map(([name]) => `\\Q${prefixOf(name).replaceAll('\\E', '\\E\\\\E\\Q')}\\E`))];
    const below = `substr(${FILE_PATH}, length(${stringLiteral(this.#root)}) + 1)`;
    const name = extracted(below, `/((?:${prefixes.join('|')})[^/]*)/`);
    const pairs = folders.flatMap(([own, value]) => (value === null ? [] : [own, value].map(stringLiteral)));
    const text = pairs.length > 0 ? `try_element_at(map(${pairs.join(', ')}), ${name})` : 'CAST(NULL AS STRING)';
    const spellings = [{ name: '', examples: folders.flatMap(([, value]) => value ?? []), count: 0 }];
    return converted(text, field, { path: this.#source, column, spellings, mark: '.', isDeclared: false });
  }
}
