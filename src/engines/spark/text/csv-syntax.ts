/** The native engine's rules for records and fields, as patterns. What they do not match is refused. */
import { JoinError } from '../../../errors.js';
import type { CsvOptions } from '../../../native/contract.js';
import { stringLiteral } from '../sql/text.js';
import { allExtracted, character, matches, matchesWhole, replaced } from './expressions.js';

export class CsvSyntax {
  readonly quote: string | undefined;
  readonly #escape: string | undefined;
  readonly #options: CsvOptions;
  /** A quoted field is tried first, and a bare one does not start with a quote, so nothing is ever tried twice. */
  readonly #field: string;

  constructor(
    readonly delimiter: string,
    options: CsvOptions,
  ) {
    this.#options = options;
    this.quote = options.quote === false ? undefined : (options.quote ?? '"');
    this.#escape = this.quote && options.escape !== this.quote ? options.escape : undefined;
    const marks = [delimiter, this.quote, this.#escape].filter((mark) => mark !== undefined);
    if (!marks.every((mark) => /^[^ \r\n\x80-\uffff]$/.test(mark)) || new Set(marks).size < marks.length) {
      throw new JoinError(
        'INVALID_OPTION',
        'On Spark, `csv.delimiter`, `csv.quote` and `csv.escape` must be different ASCII characters, and neither a space nor a line end.',
      );
    }
    const bare = `[^${character(delimiter)}\\r\\n]*`;
    const quote = this.quote && character(this.quote);
    const escaped = this.#escape ? `|${character(this.#escape)}[\\s\\S]` : '';
    this.#field = quote
      ? ` *${quote}(?:[^${this.#marks}]++|${quote}${quote}${escaped})*+${quote} *|(?! *${quote})${bare}`
      : bare;
  }

  get #marks(): string {
    return [this.quote, this.#escape].map((mark) => (mark ? character(mark) : '')).join('');
  }

  /** In this process. Empty if the quotes are not in order. */
  split(record: string): string[] {
    const field = this.#field.replace('++', '').replace('*+', '*');
    const found = [...(record + this.delimiter).matchAll(new RegExp(`(${field})${character(this.delimiter)}`, 'gy'))];
    const fields = found.map(([, text = '']) => text);
    return fields.join(this.delimiter) === record ? fields : [];
  }

  /** The fields as they are written, up to the first whose quotes are not in order. */
  fieldsOf(record: string): string {
    const delimiter = character(this.delimiter);
    const bare = `split(${record}, ${stringLiteral(this.delimiter === '|' ? '\\|' : delimiter)}, -1)`;
    if (!this.quote) return bare;
    const quoted = allExtracted(
      `concat(${record}, ${stringLiteral(this.delimiter)})`,
      `\\G(${this.#field})${delimiter}`,
    );
    return `IF(contains(${record}, ${stringLiteral(this.quote)}) OR contains(${record}, '\\r'), ${quoted}, ${bare})`;
  }

  /** Whether `fields` are all of the record. */
  isWhole(fields: string, record: string): string {
    return `array_join(${fields}, ${stringLiteral(this.delimiter)}) = ${record}`;
  }

  isBlank(record: string): string {
    const delimiter = character(this.delimiter);
    return matchesWhole(record, this.#options.verbatim ? `${delimiter}*+| *+` : `[ ${delimiter}]*+`);
  }

  /** Odd for a line that opens or closes a field. */
  quoteCountOf(line: string): string {
    const escaped = this.#escape ? `${character(this.#escape)}.|` : '';
    return `length(${replaced(line, `(?s)${escaped}[^${this.#marks}]++${this.#escape ? `|${character(this.#escape)}` : ''}`)})`;
  }

  isQuoted(field: string): string {
    return this.quote ? `startswith(ltrim(${field}), ${stringLiteral(this.quote)})` : 'FALSE';
  }

  hasDroppedSpaces(field: string): string {
    return this.#options.verbatim ? 'FALSE' : `(trim(${field}) <> ${field} AND NOT ${this.isQuoted(field)})`;
  }

  /** A field's text, or null. */
  cellOf(field: string): string {
    const { verbatim, nullValues = [] } = this.#options;
    const bare = `nullif(${verbatim ? field : `trim(${field})`}, '')`;
    const inner = `substr(trim(${field}), 2, length(trim(${field})) - 2)`;
    const unquoted = replaced(inner, `[${this.#marks}]([${this.#marks}])`, '$1');
    const text = this.quote ? `IF(${this.isQuoted(field)}, ${unquoted}, ${bare})` : bare;
    return nullValues.length > 0 ? `IF(${text} IN (${nullValues.map(stringLiteral).join(', ')}), NULL, ${text})` : text;
  }

  /** Whether each line of a record could be a record of `width` fields by itself. */
  joinsRows(record: string, width: number): string {
    const delimiter = character(this.delimiter);
    const line = `(?![ ${delimiter}])[^${delimiter}\\n]*+(?:${delimiter}[^${delimiter}\\n]*+){${width - 1}}`;
    return width > 1 ? matches(record, `^${line}(?:\\n${line})++\\z`) : 'FALSE';
  }

  written(value: string): string {
    const { quote } = this;
    return quote ? quote + value.split(quote).join(quote + quote) + quote : value;
  }
}
