/** Profiles files with one JSON object a line on the cluster. */
import { type FieldJson, kindOf } from '../../../arrow/fields.js';
import { quote } from '../../../plan/wording.js';
import { type Row, rowsOf } from '../measure.js';
import { stringLiteral } from '../sql/text.js';
import { bound, FILE_PATH, isNotUtf8, raised, replaced } from './expressions.js';
import { JsonSyntax, MAX_DEPTH, textOf } from './json-syntax.js';
import {
  defineLines,
  defineView,
  fileFault,
  NOT_UTF8,
  SHOWN_CHARACTERS,
  spellingIn,
  type TextProfile,
  type TextTask,
} from './profile.js';
import { PLAIN_TEXT, type Spelling, spellingOf } from './spellings.js';
import { converted, type Values } from './values.js';

/** More would be objects that stand for maps, with a column for each key. */
const MAX_SPELLINGS = 200_000;
const STRING = 'string ';

/** The way from a line's object to a value: a member's name, or null for an item of an array. */
type Path = (string | null)[];

/** Spark 3 takes several rounds to resolve each level of nesting, and by default gives up after 100. */
const MORE_ANALYSIS = { 'spark.sql.analyzer.maxIterations': '1000' };

interface Leaf extends Spelling {
  path: Path;
}

export async function profileNdjson(task: TextTask): Promise<TextProfile> {
  const { cluster, files, options, path } = task;
  const settings: Record<string, string> = (await cluster.isSpark3()) ? MORE_ANALYSIS : {};
  await cluster.offer(settings);
  const { statement, lines } = await defineLines(task);
  const objects = `(SELECT * FROM (SELECT file, row, btrim(line, ' \\t') AS json FROM ${lines}) WHERE json <> '')`;
  const rows = await rowsAtFullDepth(task, objects);
  const leaves = rows.filter(({ path }) => path !== '').map((row): Leaf => ({ ...spellingIn(row), path: pathIn(row) }));

  const depth = leaves.reduce((most, leaf) => Math.max(most, leaf.path.length - (isEmpty(leaf) ? 0 : 1)), 0);
  const syntax = new JsonSyntax(depth);
  const view = `${files.view}_members`;
  const changed = raised('a line is no longer valid, so the file has changed. Run the join again.');
  const parts = `IF(${syntax.isObject('json')} AND NOT ${isNotUtf8('json')}, ${syntax.partsOf('json')}, ${changed})`;
  const columns = [...new Set(leaves.map(({ path: [name] }) => name as string))];
  const members = columns.map((name, place) => `,\n  ${memberOf('parts', 'names', name)} AS j${place}`);
  const texts = columns.map((_, place) => `,\n  ${textOf(`j${place}`)} AS c${place}`);
  // Generators keep Spark from taking a line apart again for each use of a member.
  const definition = `AS SELECT *${texts.join('')}
FROM (SELECT file, row${members.join('')}
FROM ${objects}
LATERAL VIEW explode(array(${parts})) AS parts
LATERAL VIEW explode(array(${namesOf('parts')})) AS names)`;
  return {
    setup: [
      ...Object.entries(settings).map(([name, value]) => `SET ${name} = ${value}`),
      statement,
      await defineView(cluster, view, definition),
    ],
    view,
    uris: rows.flatMap((row) => (row.path === '' ? String(row.uri) : [])),
    sample: leaves.flatMap(linesOf).join('\n'),
    sampleOptions: options,
    stores: (column) => columns.includes(column),
    expressionOf(column, _, field, isDeclared) {
      const place = columns.indexOf(column);
      const own = leaves.filter(({ path: [name] }) => name === column);
      const values = { path, column, mark: '.', order: options.dateOrder, isDeclared } as const;
      return expressionOf({ json: `j${place}`, text: `c${place}`, depth: 1, leaves: own }, field, syntax, values);
    },
  };
}

/** Each level costs time for every value, so few are tried first. */
async function rowsAtFullDepth(task: TextTask, objects: string): Promise<Row[]> {
  const faults: Record<string, string> = {
    encoding: NOT_UTF8,
    invalid: `is not valid, or has over ${MAX_DEPTH} levels. On Spark, a JSON source has one whole object on each line.`,
  };
  for (let levels = 1; ; levels *= 3) {
    const rows = await rowsOf(task.cluster, profileQuery(task, objects, levels));
    for (const row of rows) {
      const fault = faults[String(row.class)];
      if (fault)
        throw fileFault(String(row.uri), `the JSON ${quote(String(row.least).slice(0, SHOWN_CHARACTERS))} ${fault}`);
    }
    const last = rows[MAX_SPELLINGS + task.files.files.length - 1];
    if (last) throw fileFault(String(last.uri), 'its objects have too many different names. Make such objects arrays.');
    if (!rows.some((row) => row.class === 'deeper')) return rows;
  }
}

/**
 * A row for each spelling at each path, in the order in which they first appear, and one with no path for each file.
 * Each step replaces an object or an array by what is in it.
 */
function profileQuery({ files }: TextTask, objects: string, levels: number): string {
  const syntax = new JsonSyntax(MAX_DEPTH);
  const self = 'array(struct(path, turns, json, state))';
  const inside = (step: string, json: string) =>
    `struct(concat(path, ',', ${step}) AS path, concat(turns, array(turn)) AS turns, ${json} AS json, 'open' AS state)`;
  const parts = syntax.partsOf('json');
  const members = `transform(sequence(0, size(parts) - 2, 2), turn -> ${inside('parts[turn]', 'parts[turn + 1]')})`;
  const items = `transform(${parts}, (item, turn) -> ${inside("'null'", 'item')})`;
  const opened = `CASE WHEN state <> 'open' OR left(json, 1) NOT IN ('{', '[') OR ${IS_EMPTY} THEN ${self}
    WHEN ${syntax.isObject('json')} THEN ${bound('parts', parts, members)}
    WHEN ${syntax.isArray('json')} THEN ${items}
    ELSE array(struct(path, turns, json, 'invalid' AS state)) END`;
  const steps = Array.from(
    { length: levels },
    (_, level) => `level${level + 1} AS (SELECT file, row, inline(${opened}) FROM level${level})`,
  );
  const paths = files.files.map(({ path }) => stringLiteral(path));
  return `WITH level0 AS (
    SELECT file, row, '' AS path, array(0) AS turns, IF(state = 'file', '', json) AS json, state FROM ${objects}
    LATERAL VIEW explode(array('file',
      CASE WHEN ${isNotUtf8('json')} THEN 'encoding' WHEN startswith(json, '{') THEN 'open' ELSE 'invalid' END)) AS state
  ), ${steps.join(',\n')}, texts AS (
    SELECT *, IF(state = 'open', ${textOf('json')}, json) AS value FROM level${levels}
  ), classes AS (
    SELECT file, row, path, turns, left(coalesce(value, 'null'), 1000) AS value,
      CASE WHEN state <> 'open' THEN state
        WHEN startswith(json, '"') THEN concat('${STRING}', IF(size(turns) = 2, ${spellingOf('value')}, '${PLAIN_TEXT}'))
        WHEN json = 'null' THEN json
        WHEN left(json, 1) IN ('{', '[') THEN IF(${IS_EMPTY}, left(json, 1), 'deeper')
        ELSE ${spellingOf('value')} END AS class
    FROM texts
  ), by_file AS (
    SELECT file, path, class, min(value) AS least, max(value) AS greatest, count(*) AS count, min(struct(row, turns)) AS first
    FROM classes GROUP BY file, path, class
  )
  SELECT path, class, ${replaced('min(least)', '\\uFFFD', '\uFFFD')} AS least, ${replaced('max(greatest)', '\\uFFFD', '\uFFFD')} AS greatest,
    sum(count) AS count, min(file) AS uri
  FROM by_file LEFT JOIN (SELECT posexplode(array(${paths.join(', ')})) AS (file_rank, file_path)) ON ${FILE_PATH} = file_path
  GROUP BY path, class, IF(path = '', file, NULL)
  ORDER BY min(struct(file_rank, first)) LIMIT ${MAX_SPELLINGS + paths.length}`;
}

const IS_EMPTY = `json RLIKE '^(?:\\\\{[ \\\\t]*\\\\}|\\\\[[ \\\\t]*\\\\])\\\\z'`;

function pathIn({ path }: Row): Path {
  return JSON.parse(`[${String(path).slice(1)}]`);
}

function isEmpty({ name }: Leaf): boolean {
  return name === '{' || name === '[';
}

/** An object for each example, with nothing else in it. */
function linesOf({ name, examples, path }: Leaf): string[] {
  const texts = name === STRING + PLAIN_TEXT ? [PLAIN_TEXT] : examples;
  return texts.map((text) =>
    path.reduceRight<string>(
      (json, step) => (step === null ? `[${json}]` : `{${JSON.stringify(step)}:${json}}`),
      name.startsWith(STRING) ? JSON.stringify(text) : text,
    ),
  );
}

/** Last to first, since the last of a repeated name counts. */
function namesOf(parts: string): string {
  return `reverse(transform(${parts}, (part, turn) -> IF(turn % 2 = 0, ${textOf('part')}, NULL)))`;
}

function memberOf(parts: string, names: string, name: string): string {
  return `get(${parts}, size(${parts}) + 1 - CAST(array_position(${names}, ${stringLiteral(name)}) AS INT))`;
}

interface Node {
  json: string;
  text: string;
  depth: number;
  /** Those at or below it. */
  leaves: Leaf[];
}

function expressionOf(node: Node, field: FieldJson, syntax: JsonSyntax, values: Omit<Values, 'spellings'>): string {
  const { json, depth, leaves } = node;
  const [parts, names, item] = [`parts${depth}`, `names${depth}`, `item${depth}`];
  const childOf = (step: string | null, child: FieldJson) => {
    const own = leaves.filter(({ path }) => path[depth] === step);
    return expressionOf(
      { json: item, text: `(${textOf(item)})`, depth: depth + 1, leaves: own },
      child,
      syntax,
      values,
    );
  };
  const ifOpens = (bracket: string, value: string) => {
    const changed = raised(
      `column ${quote(values.column)} has a new kind of value, so the file has changed. Run the join again.`,
    );
    return `CASE WHEN startswith(${json}, '${bracket}') THEN ${value} WHEN ${json} <> 'null' THEN ${changed} END`;
  };
  if (field.format === '+l')
    return ifOpens(
      '[',
      `transform(${syntax.partsOf(json)}, ${item} -> ${childOf(null, field.children[0] as FieldJson)})`,
    );
  if (field.format === '+s') {
    const members = field.children.map(
      (child) =>
        `${stringLiteral(child.name)}, ${bound(item, memberOf(parts, names, child.name), childOf(child.name, child))}`,
    );
    return ifOpens(
      '{',
      bound(parts, syntax.partsOf(json), bound(names, namesOf(parts), `named_struct(${members.join(', ')})`)),
    );
  }
  const spellings = kindOf(field) === 'text' ? [] : leaves.filter(({ name }) => name !== 'null');
  return converted(node.text, field, { ...values, spellings });
}
