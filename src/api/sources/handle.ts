import type { Demand } from '../../arrow/demand.js';
import type { Input } from '../../engines/engine.js';
import type { Run } from '../run.js';

/** A join that is only planned must leave its sources as they were. */
export type Purpose = 'plan' | 'run';

/** A caller's source, which every run opens anew. */
export interface SourceHandle {
  /** Without a `demand`, every column of objects is converted. */
  open(run: Run, purpose: Purpose, demand?: Demand): Promise<Input> | Input;
  isFiles?: boolean;
  /** How many joins in it have no `memoryLimit` of their own, and so share that of the join that reads it. */
  unlimitedJoins?: number;
  /** Closes what the caller handed over, after a failure that came before or after `open`. */
  abandon?(): Promise<void>;
}
