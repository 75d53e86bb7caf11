/** Finds the columns of a source's objects, and their types. */
import { type DataType, Type } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import { type Demand, foldName, type PropertyType, type PropertyTypes } from '../demand.js';
import { isRecordBatch, isTable } from '../guards.js';
import type { Property } from '../held.js';
import { alikeWeigher } from './alike-rows.js';
import { newColumn } from './build-column.js';
import { type Findings, Inference, kindOf, nameOfValue } from './object-types.js';
import { hasOwn, type Row } from './row-builder.js';

const { Utf8: TEXT, Float: NUMBER, Bool: FLAG, Null: NULL } = Type;
/** What a value costs to convert, in the bytes of text that take as long. */
const CELL_WEIGHT = 8;
/** Fewer objects than this are not worth compiling for. */
const MIN_COMPILED_ROWS = 256;

export class ObjectColumn implements Property, Findings {
  readonly inference: Inference;
  /** Whether its values cross to Rust. Otherwise nulls do. */
  readonly isSent: boolean;
  readonly convertsInstances: boolean;
  /** The objects that have it. */
  count = 0;
  instances = 0;
  weight = 0;
  readonly #scan: ObjectScan;

  constructor(
    readonly name: string,
    scan: ObjectScan,
    declared?: PropertyType,
  ) {
    const { form, compared, carried } = scan.demand;
    const isCompared = compared?.has(foldName(name)) ?? true;
    const isCarried = carried?.has(foldName(name)) ?? true;
    this.convertsInstances = isCompared || (isCarried && form === 'arrow');
    this.isSent = isCompared || (isCarried && !scan.holdsAll);
    this.inference = new Inference(name, this, declared);
    this.#scan = scan;
  }

  get isEverywhere(): boolean {
    return this.count === this.#scan.rows;
  }

  get hasInstances(): boolean {
    return this.instances > 0;
  }

  get isPrimitive(): boolean {
    return !this.hasInstances && [TEXT, NUMBER, FLAG, NULL].includes(this.inference.kind);
  }

  type(): DataType {
    return this.inference.type();
  }
}

export class ObjectScan {
  /** How many objects it has seen. */
  rows = 0;
  /** The rows that hold an instance, since this was last emptied. */
  rowsWithInstances: number[] = [];
  /** Whether the result's values can all be taken from the objects. A stream's are not kept that long. */
  readonly holdsAll: boolean;
  readonly #columns = new Map<string, ObjectColumn>();
  readonly #types: Map<string, PropertyType>;
  /** Most objects have the same properties as the one before, which saves looking each one up. */
  readonly #recent: ObjectColumn[] = [];
  /** How many of those the last object had. */
  #width = 0;
  #isFinished = false;

  constructor(
    readonly demand: Demand,
    types: PropertyTypes,
    isStream: boolean,
  ) {
    this.holdsAll = demand.form === 'rows' && demand.compared !== undefined && !isStream;
    this.#types = new Map(Object.entries(types));
  }

  /** The columns in order of first appearance, and then those that were only declared. No other may have a value. */
  finish(): ObjectColumn[] {
    for (const name of this.#types.keys()) this.#columnOf(name);
    this.#isFinished = true;
    return [...this.#columns.values()];
  }

  /** Sees objects from `start` until `end`, or until they weigh `maxWeight`. Returns their weight. */
  see(objects: readonly unknown[], start: number, end: number, maxWeight: number): number {
    let weight = this.#seeRow(objects[start]);
    const usual = this.#recent.slice(0, this.#width);
    const expected = usual.map(({ name, inference, isSent }) => ({ name, kind: inference.kind, isWeighed: isSent }));
    const weighAlike = end - start >= MIN_COMPILED_ROWS ? alikeWeigher(expected) : undefined;
    const rowWeight = weightOfRow(usual.length);
    let alike = 0;
    for (let index = start + 1; index < end && weight < maxWeight; index++) {
      const text = weighAlike ? weighAlike(objects[index]) : -1;
      if (text < 0) {
        weight += this.#seeRow(objects[index]);
      } else {
        weight += rowWeight + text;
        this.rows++;
        alike++;
      }
    }
    for (const column of usual) column.count += alike;
    return weight;
  }

  #seeRow(item: unknown): number {
    const recent = this.#recent;
    const row = this.rows++;
    if (typeof item !== 'object' || item === null || item.constructor !== Object) checkRow(item, row);
    const object = item as Row;
    let place = 0;
    let weight = 0;
    for (const name in object) {
      if (!hasOwn.call(object, name)) continue;
      const value = object[name];
      let column = recent[place];
      if (column === undefined || column.name !== name) {
        const isKnown = !this.#isFinished || this.#columns.has(name);
        if (!isKnown && (value === null || value === undefined)) continue;
        if (!isKnown) throw newColumn(name, row);
        column = this.#columnOf(name);
        recent[place] = column;
      }
      place++;
      column.count++;
      const { kind } = column.inference;
      if (typeof value === 'string' && kind === TEXT) {
        if (column.isSent) weight += value.length;
      } else if (!(typeof value === 'number' && kind === NUMBER) && value !== null) {
        weight += this.#seeOther(column, value, row);
      }
    }
    if (place === 0) checkRow(object, row);
    this.#width = place;
    return weight + weightOfRow(place);
  }

  #seeOther(column: ObjectColumn, value: unknown, row: number): number {
    const { instances } = column;
    column.weight = 0;
    column.inference.see(value, row);
    if (column.instances > instances && this.rowsWithInstances.at(-1) !== row) this.rowsWithInstances.push(row);
    return column.weight;
  }

  #columnOf(name: string): ObjectColumn {
    const column = this.#columns.get(name) ?? new ObjectColumn(name, this, this.#types.get(name));
    this.#columns.set(name, column);
    return column;
  }
}

const weightOfRow = (cells: number) => CELL_WEIGHT * (cells + 1);

/** A row may be an instance, whose own properties are then its columns. */
function checkRow(value: unknown, row: number): void {
  if (value !== null && kindOf(value) === Type.Struct) return;
  if (isRecordBatch(value) || isTable(value)) {
    const message = `The row at index ${row} is Arrow data, so the source mixes batches with objects. Use one or the other.`;
    throw new JoinError('INVALID_SOURCE', message);
  }
  // One that keeps its state out of sight, such as a Set or a URL, would lose it.
  const isOrdinary = Object.prototype.toString.call(value) === '[object Object]';
  if (isOrdinary && Object.keys(value as object).length > 0) return;
  throw new JoinError('INVALID_SOURCE', `The row at index ${row} is ${nameOfValue(value)}. Pass plain objects.`);
}
