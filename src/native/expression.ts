/** Expressions, as `crates/expr/src/tree.rs` has them. */
import { JoinError } from '../errors.js';
import type { Failure } from './binding.js';
import { loadAddon } from './load.js';

/** Numbers that a double may not hold are text. Dates and timestamps count from 1970, in UTC. */
export type Literal =
  | { kind: 'null' }
  | { kind: 'boolean'; value: boolean }
  | { kind: 'number' | 'text'; value: string }
  | { kind: 'binary'; hex: string }
  | { kind: 'date'; days: number }
  | { kind: 'timestamp' | 'time'; nanos: string }
  | { kind: 'interval'; months: number; nanos: string }
  /** Only as a bound value, never in a tree. */
  | { kind: 'list'; values: Literal[] };

export interface Place {
  position: number;
  excerpt: string;
}

export type Expr =
  | { kind: 'literal'; value: Literal }
  | ({ place: Place } & (
      | { kind: 'column'; name: string; qualifier: 'left' | 'right' | null }
      | { kind: 'negate' | 'isNull' | 'not'; operand: Expr }
      | { kind: 'arithmetic'; operator: '+' | '-' | '*' | '/'; left: Expr; right: Expr }
      | { kind: 'compare'; operator: '=' | '<>' | '<' | '<=' | '>' | '>='; left: Expr; right: Expr }
      | { kind: 'in'; operand: Expr; list: Expr[] }
      | { kind: 'between'; operand: Expr; low: Expr; high: Expr }
      | { kind: 'like'; operand: Expr; pattern: Expr; escape: string | null }
      | { kind: 'and' | 'or'; operands: Expr[] }
    ));

/** Each `?` in `text` stands for the next of `values`. `option` is the name that messages use. */
export function parseFilter(text: string, values: readonly Literal[], option: string): Expr {
  const addon = loadAddon();
  try {
    return JSON.parse(addon.parseFilter(text, JSON.stringify(values)));
  } catch (cause) {
    if (!(cause instanceof Error && cause.message.startsWith('{'))) throw cause;
    const { code, message }: Failure = JSON.parse(cause.message);
    throw new JoinError(code, `\`${option}\` must be a valid condition. ${message}`);
  }
}
