/** Turns what saltjoin's own SQL raises into the errors that the native engine gives. */
import { type ErrorCode, JoinError } from '../../errors.js';
import { INEXACT_KEY } from './sql/numbers.js';
import { ARITHMETIC_FAULT } from './sql/predicate.js';
import { UNLISTED_FILE } from './sql/sides.js';

const RAISED: [raised: string, code: ErrorCode, message: string][] = [
  [
    INEXACT_KEY,
    'VALUE_OUT_OF_RANGE',
    'A key cannot be held exactly by DOUBLE, the type of the merged key. ' +
      "Use `leftOn` and `rightOn` to keep each side's key in its own type.",
  ],
  [
    ARITHMETIC_FAULT,
    'VALUE_OUT_OF_RANGE',
    "`where`, `condition` or `asOf` divides by zero in some row, or overflows Spark's numbers. " +
      'Guard a division, as in b <> 0 AND a / b > 1.',
  ],
  [UNLISTED_FILE, 'SOURCE_CHANGED', 'The right source has a file that it did not have when its order was fixed.'],
];

export function explainFailure(cause: unknown): never {
  const raised =
    cause instanceof JoinError &&
    cause.code === 'ENGINE_FAILED' &&
    RAISED.find(([text]) => cause.message.includes(text));
  throw raised ? new JoinError(raised[1], raised[2], { cause }) : cause;
}
