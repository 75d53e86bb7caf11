/** The options of `join()` and `writeTo()`, checked and with their defaults. */
import type { WriteSettings } from '../../engines/engine.js';
import { JoinError } from '../../errors.js';
import { defaultMemoryLimit } from '../../native/index.js';
import { CARDINALITIES, type Checks } from '../../plan/checks.js';
import type { Tuning } from '../../plan/facts.js';
import type { Shape } from '../../plan/layout.js';
import type { Matching } from '../../plan/matching.js';
import { MAX_SALTS } from '../../plan/salts.js';
import { STRATEGIES } from '../../plan/types.js';
import { showCount, showCounted } from '../../plan/wording.js';
import { MAX_PARTITIONS } from '../../plan/workload.js';
import { MATCHING_RULES, matchingOf } from './matching.js';
import {
  byteSize,
  columnNames,
  fields,
  flag,
  isObject,
  listOf,
  nonEmptyText,
  object,
  oneOf,
  path,
  type Rule,
  refuse,
  required,
  text,
  wholeNumber,
} from './rules.js';
import {
  affordableThreads,
  compression,
  DEFAULT_SEED,
  format,
  RUN_RULES,
  type RunSettings,
  runSettingsOf,
} from './run.js';

const DEFAULT_BATCH_SIZE = 20;
const MAX_HOT_KEYS = 1000;

const saltFactor: Rule<number | 'auto'> = (value, name) => {
  if (value === 'auto') return value;
  if (typeof value === 'number') return wholeNumber(1, MAX_SALTS)(value, name);
  return refuse(name, `'auto' or a whole number from 1 to ${showCount(MAX_SALTS)}`, value);
};

const checkJoinOptions = fields({
  on: columnNames,
  leftOn: columnNames,
  rightOn: columnNames,
  how: oneOf(['inner', 'left', 'right', 'full', 'semi', 'anti', 'cross']),
  ...MATCHING_RULES,
  nullsEqual: flag,
  ignoreCase: flag,
  trimKeys: flag,
  keepOrder: flag,
  select: columnNames,
  suffix: text,
  indicator: nonEmptyText,
  validate: oneOf(CARDINALITIES),
  maxOutputRows: wholeNumber(0),
  strategy: oneOf(['auto', ...STRATEGIES]),
  skewThreshold: wholeNumber(0),
  skewOn: columnNames,
  hotKeys: listOf(object, MAX_HOT_KEYS),
  saltFactor,
  rowsPerSalt: wholeNumber(1),
  broadcastThreshold: byteSize(0),
  maxExplosion: byteSize(0),
  batchSize: wholeNumber(1),
  partitions: wholeNumber(1, MAX_PARTITIONS),
  seed: wholeNumber(0),
  resume: flag,
  ...RUN_RULES,
});

const checkWriteOptions = fields({
  overwrite: flag,
  format,
  compression,
  escapeFormulas: flag,
  partitionBy: columnNames,
  sync: flag,
});

const checkTableFields = fields({ table: nonEmptyText });
const checkTable: Rule<string> = (value, name) =>
  required(checkTableFields(value, name).table, 'table', 'it names the table');

export interface JoinSettings {
  shape: Shape;
  skewOn?: string[];
  checks: Checks;
  tuning: Tuning;
  resume: boolean;
  /** The most bytes of a result that is held whole. */
  resultLimit: number;
  run: RunSettings;
}

export function joinSettingsOf(options: unknown): JoinSettings {
  const checked = checkJoinOptions(options ?? {}, 'options');
  const { how = 'inner', nullsEqual = false, select, suffix = '_right', indicator, validate, maxOutputRows } = checked;
  const { keepOrder, ignoreCase, trimKeys } = checked;
  const matching = matchingOf(checked);
  const run = runSettingsOf(checked, options ?? {}, 'join');
  return {
    shape: {
      ...keysOf(checked, matching?.options),
      how: how === 'cross' ? 'inner' : how,
      matching,
      nullsEqual,
      keepOrder,
      ignoreCase,
      trimKeys,
      select,
      suffix,
      indicator,
    },
    skewOn: checked.skewOn,
    checks: { validate, maxOutputRows },
    tuning: {
      strategy: checked.strategy ?? 'auto',
      skewThreshold: checked.skewThreshold,
      hotKeys: checked.hotKeys,
      saltFactor: checked.saltFactor ?? 'auto',
      rowsPerSalt: checked.rowsPerSalt,
      broadcastThreshold: checked.broadcastThreshold,
      maxExplosion: checked.maxExplosion,
      batchSize: checked.batchSize ?? DEFAULT_BATCH_SIZE,
      partitions: checked.partitions,
      seed: checked.seed ?? DEFAULT_SEED,
      threads: run.threads,
      memoryLimit: run.memoryLimit ?? defaultMemoryLimit(),
    },
    resume: checked.resume ?? false,
    resultLimit: checked.memoryLimit ?? defaultMemoryLimit(),
    run,
  };
}

/** The settings of a join that has `memoryLimit` as its part of a chain's memory. */
export function withMemoryLimit(settings: JoinSettings, memoryLimit: number): JoinSettings {
  const threads = Math.min(settings.run.threads, affordableThreads(memoryLimit));
  const part = { memoryLimit, threads };
  return { ...settings, run: { ...settings.run, ...part }, tuning: { ...settings.tuning, ...part } };
}

export function writeSettingsOf(options: unknown): WriteSettings {
  return checkWriteOptions(options ?? {}, 'options');
}

export function checkDestination(destination: unknown): void {
  if (!isObject(destination)) path(destination, 'destination');
  else if ('table' in destination && !('write' in destination)) checkTable(destination, 'destination');
  else if (['write', 'on', 'once', 'off'].some((method) => typeof destination[method] !== 'function')) {
    refuse('destination', 'a path, a Node Writable or { table }', destination);
  }
}

function keysOf(checked: ReturnType<typeof checkJoinOptions>, matching: Matching = {}) {
  const { on, leftOn, rightOn } = checked;
  const isCross = checked.how === 'cross';
  const needsNoKeys = Object.keys(matching).some((option) => option !== 'pick');
  if (isCross || (needsNoKeys && !on && !leftOn && !rightOn)) {
    const ofKeys = [
      'on',
      'leftOn',
      'rightOn',
      'skewOn',
      'hotKeys',
      ...(isCross ? (['validate'] as const) : []),
    ] as const;
    const needless = ofKeys.find((option) => checked[option]);
    if (!needless) return { leftOn: [], rightOn: [], mergesKeys: false };
    const why = isCross ? "`how: 'cross'` gives every pair" : 'This join has no keys';
    throw new JoinError('INVALID_OPTION', `${why}, so it takes no \`${needless}\`.`);
  }
  if (on && !leftOn && !rightOn) return { leftOn: on, rightOn: on, mergesKeys: true };
  if (on || !leftOn || !rightOn) {
    throw new JoinError('INVALID_OPTION', 'Name the keys either with `on`, or with both `leftOn` and `rightOn`.');
  }
  if (leftOn.length !== rightOn.length) {
    const counts = `\`leftOn\` names ${showCounted(leftOn.length, 'column')} and \`rightOn\` names ${rightOn.length}`;
    throw new JoinError('INVALID_OPTION', `${counts}. They pair up in order, so give each the same number.`);
  }
  return { leftOn, rightOn, mergesKeys: false };
}
