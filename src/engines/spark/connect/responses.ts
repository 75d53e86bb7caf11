/** The server's messages as they are decoded. A field at its default is absent, and a 64-bit integer is text. */

export interface DataTypeMessage {
  /** The name of the field that is set, unless the type is newer than this client. */
  kind?: string;
  decimal?: { scale?: number; precision?: number };
  string?: { collation?: string };
  array?: { element_type: DataTypeMessage; contains_null?: boolean };
  map?: { key_type: DataTypeMessage; value_type: DataTypeMessage; value_contains_null?: boolean };
  struct?: { fields: { name?: string; data_type: DataTypeMessage; nullable?: boolean; metadata?: string }[] };
}

export interface LiteralMessage {
  null?: object;
  binary?: Uint8Array;
  boolean?: boolean;
  byte?: number;
  short?: number;
  integer?: number;
  long?: string;
  float?: number;
  double?: number;
  decimal?: { value: string };
  string?: string;
}

export interface ArrowBatchMessage {
  row_count?: string;
  data: Uint8Array;
  start_offset?: string;
}

export interface ProgressMessage {
  stages: { num_tasks?: string; num_completed_tasks?: string }[];
}

export interface ExecuteResponse {
  response_id?: string;
  arrow_batch?: ArrowBatchMessage;
  result_complete?: object;
  execution_progress?: ProgressMessage;
  observed_metrics: { name: string; values: LiteralMessage[]; keys: string[] }[];
}

export interface ExceptionMessage {
  error_type_hierarchy: string[];
  message?: string;
}

/** The calls that have one response. */
export interface Responses {
  AnalyzePlan: {
    server_side_session_id?: string;
    schema?: { schema: DataTypeMessage };
    explain?: { explain_string?: string };
    input_files?: { files: string[] };
    spark_version?: { version?: string };
  };
  Config: { pairs: { key: string; value?: string }[] };
  /** The exception first, then its causes. */
  FetchErrorDetails: { errors: ExceptionMessage[] };
  Interrupt: { interrupted_ids: string[] };
  ReleaseExecute: object;
  ReleaseSession: object;
}
