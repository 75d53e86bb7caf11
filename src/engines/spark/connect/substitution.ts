/** Spark's parser replaces `${name}` even inside quotes, unless spark.sql.variable.substitute is off. */
import { JoinError } from '../../../errors.js';
import { quote } from '../../../plan/wording.js';

const VARIABLE = /\$\{[^ \t-\r]+?\}/;
/** The fields of a request that go through the parser. */
const PARSED = new Set(['sql', 'query', 'expression', 'schema', 'unparsed_identifier', 'table_name']);
/** Maps, whose keys are not fields, and bytes. */
const VERBATIM = new Set(['args', 'options', 'data']);

export function refuseVariablesIn(message: object): void {
  for (const [field, value] of Object.entries(message)) {
    if (typeof value === 'object' && value !== null && !VERBATIM.has(field)) refuseVariablesIn(value);
    const variable = PARSED.has(field) && typeof value === 'string' && VARIABLE.exec(value)?.[0];
    if (!variable) continue;
    throw new JoinError(
      'INVALID_OPTION',
      `Spark would take ${quote(variable)} for a variable, since this server does not let ` +
        'spark.sql.variable.substitute be turned off. Leave that text out of names, paths and expressions.',
    );
  }
}
