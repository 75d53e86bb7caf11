/** Why an operation failed. docs/errors.md gives the cause of each code, and what to do. */
export type ErrorCode =
  | 'ABORTED'
  | 'ACCESS_DENIED'
  | 'COLUMN_COLLISION'
  | 'DESTINATION_EXISTS'
  | 'DESTINATION_OVERLAPS_INPUT'
  | 'DISK_FULL'
  | 'ENGINE_FAILED'
  | 'ENGINE_UNAVAILABLE'
  | 'FILE_NOT_FOUND'
  | 'INCOMPATIBLE_KEYS'
  | 'INTERNAL'
  | 'INVALID_ARROW'
  | 'INVALID_FILE'
  | 'INVALID_OPTION'
  | 'INVALID_SOURCE'
  | 'IO_ERROR'
  | 'RESULT_TOO_LARGE'
  | 'SCHEMA_MISMATCH'
  | 'SOURCE_CHANGED'
  | 'TOO_MANY_ROWS'
  | 'UNKNOWN_COLUMN'
  | 'UNSUPPORTED_PLATFORM'
  | 'UNSUPPORTED_TYPE'
  | 'VALIDATION_FAILED'
  | 'VALUE_OUT_OF_RANGE';

/** Every failure of saltjoin. Programs can rely on `code`; the message is for people. */
export class JoinError extends Error {
  /** The same for every code. */
  override readonly name = 'JoinError';
  /** The kind of failure. Unlike the message, it does not change between releases. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
