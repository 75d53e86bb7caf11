/** Checks the reference pages against the source in both directions, so that neither can change alone. */
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { marked } from 'marked';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { joinSettingsOf, writeSettingsOf } from '../../src/api/options/join.js';
import { createProgram } from '../../src/cli/program.js';
import { parseEndpoint } from '../../src/engines/spark/connect/index.js';
import * as saltjoin from '../../src/index.js';
import { flagNameOf } from '../../src/report/flag-name.js';
import { spark } from '../../src/spark.js';
import { ROOT, workspace } from '../cli/harness.js';
import { PAGES, tokensOf } from './pages.js';

const sorted = (names: Iterable<string>) => [...new Set(names)].sort();
const codeIn = (text: string) => Array.from(text.matchAll(/`([^`]+)`/g), ([, code]) => code);

/** The rows of a page's tables. A row's `names` are the code in its first cell, without arguments. */
function rowsOf(page: string) {
  let heading = '';
  return marked.lexer(readFileSync(join(ROOT, 'docs', page), 'utf8')).flatMap((token) => {
    if (token.type === 'heading') heading = token.text;
    if (token.type !== 'table') return [];
    const titles = token.header.map(({ text }) => text);
    return token.rows.map((row) => {
      const cells = row.map(({ text }) => text);
      const names = codeIn(cells[0]).map((code) => code.replace(/[ (].*/, ''));
      return { heading, title: titles[0], names, meaning: cells[1], byDefault: cells[titles.indexOf('Default')] };
    });
  });
}

/** The rows of the tables whose first column has this title, under headings that start so. */
const table = (page: string, title: string, ...headings: string[]) =>
  rowsOf(page).filter(
    (row) => row.title === title && (headings.length === 0 || headings.some((each) => row.heading.startsWith(each))),
  );

type Rows = ReturnType<typeof rowsOf>;
const namesIn = (rows: Rows) => sorted(rows.flatMap(({ names }) => names));

/** The value of a default such as `inner` or 5,000. One in words has none. */
function literalOf(text = '') {
  if (/^\d[\d,]*$/.test(text)) return Number(text.replaceAll(',', ''));
  const [, code] = /^`([^`]+)`$/.exec(text) ?? [];
  return code === 'true' || code === 'false' ? code === 'true' : code?.replaceAll("'", '');
}

const defaultsIn = (rows: Rows) =>
  rows.flatMap(({ names, byDefault }) => {
    const value = literalOf(byDefault);
    return value === undefined ? [] : names.map((name) => [name, value] as const);
  });

const ENTRIES = ['src/index.ts', 'src/spark.ts'].map((path) => join(ROOT, path));
const program = ts.createProgram(ENTRIES, {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
});
const checker = program.getTypeChecker();
const exportsOf = (path: string) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)))
    .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol));
const EXPORTS = ENTRIES.flatMap(exportsOf);
/** What `join()` is declared with. It repeats `JoinOptions`, and is what an editor shows. */
const TYPED_OPTIONS = exportsOf(join(ROOT, 'src/api/inference.ts')).find(({ name }) => name === 'TypedOptions');
const typeNamed = (name: string) =>
  checker.getDeclaredTypeOfSymbol([...EXPORTS, TYPED_OPTIONS].find((symbol) => symbol.name === name));

const fileOf = (symbol: ts.Symbol) =>
  relative(ROOT, symbol.declarations?.[0].getSourceFile().fileName ?? '').replaceAll('\\', '/');
const isOurs = (symbol: ts.Symbol) => fileOf(symbol).startsWith('src/') && !symbol.name.startsWith('__@');
const membersOf = (type: ts.Type) => type.getProperties().filter(isOurs);
const memberNames = (name: string) => sorted(membersOf(typeNamed(name)).map((member) => member.name));
const typeOf = (member: ts.Symbol) => checker.getTypeOfSymbol(member).getNonNullableType();
const itemOf = (type: ts.Type) => (checker.isArrayType(type) ? type.getNumberIndexType() : undefined);

test('the API page lists the exports, and the members of a join', () => {
  expect(namesIn(table('api.md', 'Export'))).toEqual(sorted(Object.keys(saltjoin)));
  expect(namesIn(table('api.md', 'Member'))).toEqual(memberNames('Join'));
});

test('the errors page lists the error codes', () => {
  const codes = (typeNamed('ErrorCode') as ts.UnionType).types.map((code) => (code as ts.StringLiteralType).value);
  expect(namesIn(table('errors.md', 'Code'))).toEqual(sorted(codes));
});

const ON = { on: 'k' };
const withOptions = (options) => saltjoin.join([], [], { ...ON, ...options });
const withSource = (source) => saltjoin.join(source, [], ON);
const nested = (name: string, base: object) => (options) =>
  joinSettingsOf({ ...ON, [name]: { ...base, ...options } }).shape;
const UNEVEN_KEYS = Array.from({ length: 5000 }, (_, row) => ({ k: Math.floor(Math.sqrt(row * 100)) }));
const SERVER = { url: 'sc://127.0.0.1' };

interface Options {
  rows: Rows;
  /** Passes options to the code that checks them. */
  pass?(options: object): unknown;
  /** Gives something that depends on every option that has a literal default. */
  settle?(options: object): unknown;
  /** Options that the check knows only in order to refuse them. */
  refused?: string[];
}

const JOIN_OPTIONS: Options = {
  rows: table('api.md', 'Option', 'The result', 'The strategy', 'Resources'),
  pass: withOptions,
  settle: (options) => joinSettingsOf({ ...ON, ...options }),
};
const matching = (name: string, base: object): Options => ({
  rows: table('time-joins.md', `\`${name}\``),
  pass: nested(name, base),
  settle: nested(name, base),
});

const OPTIONS: Record<string, Options> = {
  JoinOptions: JOIN_OPTIONS,
  TypedOptions: JOIN_OPTIONS,
  AsOfOptions: matching('asOf', { on: 't' }),
  BetweenOptions: matching('between', { value: 't', from: 'a', to: 'b' }),
  OverlapsOptions: matching('overlaps', { left: ['a', 'b'], right: ['c', 'd'] }),
  WriteOptions: {
    rows: table('api.md', 'Option', 'Destinations'),
    pass: writeSettingsOf,
    // Storage syncs unless it is told not to.
    settle: (options) => ({ sync: true, ...writeSettingsOf(options) }),
  },
  DiagnoseOptions: {
    rows: table('api.md', 'Option', '`diagnoseSkew'),
    pass: (options) => saltjoin.diagnoseSkew([], { ...ON, ...options }),
    settle: (options) => saltjoin.diagnoseSkew(UNEVEN_KEYS, { ...ON, ...options }),
  },
  BucketOptions: {
    rows: table('api.md', 'Option', '`writeBuckets'),
    pass: (options) => saltjoin.writeBuckets([], '', options),
    refused: ['engine'],
  },
  FileSource: { rows: table('api.md', 'File source'), pass: (options) => withSource({ path: 'a', ...options }) },
  TableSource: { rows: table('api.md', 'Table source'), pass: (options) => withSource({ table: 'a', ...options }) },
  ObjectSource: { rows: table('objects.md', 'Object source'), pass: (options) => withSource({ rows: [], ...options }) },
  CsvOptions: { rows: table('text.md', '`csv` option'), pass: (csv) => withSource({ path: 'a', csv }) },
  // Any other setting goes to the SDK unchecked.
  S3Settings: { rows: [...table('s3.md', 'Common SDK setting'), ...table('s3.md', 'Setting', 'Public')] },
  SparkOptions: {
    rows: table('spark.md', 'Option', '`spark('),
    pass: (options) => spark({ ...SERVER, ...options }),
    settle: (options) => parseEndpoint({ ...SERVER, ...options }),
  },
};

/** The options that a check takes, as it lists them when it refuses one that is like none of them. */
async function acceptedBy(pass: Options['pass']) {
  try {
    await pass({ 'an unknown option, far from any name': 1 });
  } catch (error) {
    return sorted(/The options are (.*)\.$/.exec(error.message)?.[1].split(', ') ?? [error.message]);
  }
}

/** A switch that is off is the same as one that is left out. */
const withoutFalse = (value: unknown) =>
  JSON.parse(JSON.stringify(value, (_, each) => (each === false ? undefined : each)));

describe.each(Object.entries(OPTIONS))('%s', (name, { rows, pass, settle, refused = [] }) => {
  test('the page lists the options that the type has, and that a call takes', async () => {
    expect(namesIn(rows)).toEqual(memberNames(name));
    if (pass) expect(sorted([...namesIn(rows), ...refused])).toEqual(await acceptedBy(pass));
  });

  if (!settle && defaultsIn(rows).length === 0) return;

  test('passing a documented default changes nothing, and the comments give the same one', async () => {
    const defaults = new Map(defaultsIn(rows));
    expect(defaults.size).toBeGreaterThan(0);
    const usual = withoutFalse(await settle({}));
    for (const [option, value] of defaults) {
      expect(withoutFalse(await settle({ [option]: value })), option).toEqual(usual);
    }
    for (const member of membersOf(typeNamed(name))) {
      const tag = member.getJsDocTags().find((each) => each.name === 'default');
      const commented = tag && ts.displayPartsToString(tag.text).replaceAll("'", '');
      if (tag) expect(commented, member.name).toBe(String(defaults.get(member.name)));
    }
  });
});

test('the limits that follow from memoryLimit', async () => {
  const { limits } = await withOptions({ memoryLimit: '1GB' }).explain();
  const documented = (name: string) => JOIN_OPTIONS.rows.find(({ names }) => names.includes(name)).byDefault;
  const shareOf = (bytes: number) => (bytes === 1e9 ? 'the same as' : `${bytes / 1e7}% of`);
  for (const name of ['broadcastThreshold', 'maxExplosion']) {
    expect(documented(name)).toBe(`${shareOf(limits[name])} \`memoryLimit\``);
  }
});

const RESULTS: Record<string, { rows: Rows; type?: ts.Type }> = {
  Plan: { rows: table('api.md', 'Field', 'Plan') },
  Report: { rows: table('api.md', 'Field', 'Report') },
  Loads: { rows: table('api.md', 'Field', 'Loads') },
  Progress: { rows: table('api.md', 'Progress field') },
  BucketReport: { rows: table('api.md', 'Field of the result') },
  Diagnosis: { rows: table('diagnosis.md', 'Field') },
  Skipped: {
    rows: table('filters.md', 'Field'),
    type: checker.getTypeOfSymbol(typeOf(typeNamed('Report').getProperty('skipped')).getProperty('left')),
  },
};

/** Paths such as `hotKeys[].salts`. They end at a type with a table of its own, and at a plan's copy of an option. */
function fieldsOf(type: ts.Type, prefix = ''): string[] {
  return type.getProperties().flatMap((member) => {
    const path = prefix + member.name;
    const item = itemOf(typeOf(member));
    const inner = item ?? typeOf(member);
    const hasTable = Object.hasOwn(RESULTS, (inner.aliasSymbol ?? inner.symbol)?.name);
    const isLeaf = !(inner.flags & ts.TypeFlags.Object) || inner.getProperties().length === 0;
    const endsHere = isLeaf || hasTable || memberNames('MatchingOptions').includes(path) || member.name === 'phases';
    return endsHere ? path : fieldsOf(inner, `${path}${item ? '[]' : ''}.`);
  });
}

test.each(Object.entries(RESULTS))('the page lists the fields of %s', (name, { rows, type = typeNamed(name) }) => {
  expect(namesIn(rows)).toEqual(sorted(fieldsOf(type)));
});

describe('the command line', () => {
  const { commands } = createProgram(new AbortController().signal);

  /** A heading names the commands of its flags. A row may narrow them, as "(`join` only)" or "(not `bench`)". */
  const rowsFor = (command: string) =>
    table('cli.md', 'Flag').filter(({ heading, meaning }) => {
      const [, only = command] = /\(`(\w+)` only\)/.exec(meaning) ?? [];
      const isNamed = heading.endsWith('every command') || codeIn(heading).includes(command);
      return isNamed && only === command && !meaning.includes(`(not \`${command}\`)`);
    });

  test('the page lists the commands', () => {
    expect(namesIn(table('cli.md', 'Command', 'The command line'))).toEqual(
      sorted(commands.map((command) => command.name())),
    );
  });

  describe.each(commands.map((command) => [command.name(), command] as const))('%s', (name, command) => {
    const rows = rowsFor(name);

    test('the page lists its flags', () => {
      const reading = namesIn(rows.filter(({ heading }) => heading.startsWith('Reading')));
      const sides = command.registeredArguments.length === 2 ? ['left', 'right'] : [];
      const forOneSide = sides.flatMap((side) => reading.map((flag) => flag.replace(/^--(no-)?/, `$&${side}-`)));
      const flags = command.options.flatMap(({ long, short }) => (short ? [long, short] : long));
      expect(sorted([...namesIn(rows), ...forOneSide])).toEqual(sorted(flags));
    });

    test("the page's defaults are those of the library and of the help", () => {
      const types = { diagnose: ['DiagnoseOptions'], bucket: [] }[name] ?? [
        'JoinOptions',
        'AsOfOptions',
        'BetweenOptions',
      ];
      const ofLibrary = types.flatMap((type) => defaultsIn(OPTIONS[type].rows));
      const documented = new Map(defaultsIn(rows));
      const flags = new Map(command.options.map(({ long, description }) => [long, description]));
      for (const [option, value] of ofLibrary) {
        const flag = flagNameOf(option);
        if (flags.has(flag) && value !== false) expect(documented.get(flag), flag).toBe(value);
      }
      for (const [flag, help] of flags) {
        const [, before, after] = /([^\s']+)'? \(default\)|\(default: (\w\S*?)(?:\)|, )/.exec(help) ?? [];
        if (before ?? after) expect(String(documented.get(flag)), flag).toBe(before ?? after);
      }
    });
  });
});

/** The members of the exported types, and of those that they lead to. A type on one line needs only its owner's comment. */
function publicMembers() {
  const [seen, members] = [new Set<ts.Type>(), new Set<ts.Declaration>()];
  const isOnOneLine = (node: ts.Node) => !node.getText().includes('\n');
  function visit(type: ts.Type) {
    if (seen.has(type)) return;
    seen.add(type);
    if (type.isUnion()) return type.types.forEach(visit);
    if (itemOf(type)) return visit(itemOf(type));
    for (const member of type.getProperties()) {
      const [declaration] = member.declarations ?? [];
      if (declaration && !isOurs(member)) continue;
      if (declaration && !(isOnOneLine(declaration.parent) && !ts.isTypeAliasDeclaration(declaration.parent.parent)))
        members.add(declaration);
      visit(typeOf(member));
    }
  }
  for (const symbol of [...EXPORTS, TYPED_OPTIONS]) {
    if (symbol.flags & ts.SymbolFlags.Type) visit(checker.getDeclaredTypeOfSymbol(symbol));
  }
  return [...members] as ts.PropertySignature[];
}

test('every member of a public type has a comment', () => {
  const members = publicMembers();
  expect(members.length).toBeGreaterThan(200);
  const ownerOf = (member: ts.Node) =>
    ts.findAncestor(member, (node) => ts.isSourceFile(node.parent)) as ts.DeclarationStatement;
  const bare = members.filter((member) => !ts.getJSDocCommentsAndTags(member).some(({ comment }) => comment));
  const names = bare.map((member) => `${ownerOf(member).name.text}.${member.name.getText()}`);
  expect(names).toEqual([]);
});

const EXAMPLES = PAGES.filter((page) => /^docs\/[^/]+$/.test(page)).flatMap((page) =>
  tokensOf(page, 'code').flatMap(({ lang, text }, place, blocks) =>
    lang === 'js' && blocks[place + 1]?.lang === 'text' ? [[page, place + 1, text, blocks[place + 1].text]] : [],
  ),
);

test.each(EXAMPLES)('%s: block %i prints the text below it', async (_, __, code, printed) => {
  const { cwd, run } = workspace({ 'example.mjs': code });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/saltjoin'));
  expect(await run([], { script: 'example.mjs' })).toEqual({ status: 0, stdout: `${printed}\n`, stderr: '' });
});
