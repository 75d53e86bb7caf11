/** The part of the Spark Connect protocol that saltjoin speaks. A test holds it to the descriptors in pyspark. */
import protobuf from 'protobufjs';

const DEFINITIONS = `
syntax = "proto3";
package spark.connect;

service SparkConnectService {
  rpc AnalyzePlan(AnalyzePlanRequest) returns (AnalyzePlanResponse);
  rpc Config(ConfigRequest) returns (ConfigResponse);
  rpc ExecutePlan(ExecutePlanRequest) returns (stream ExecutePlanResponse);
  rpc FetchErrorDetails(FetchErrorDetailsRequest) returns (FetchErrorDetailsResponse);
  rpc Interrupt(InterruptRequest) returns (InterruptResponse);
  rpc ReattachExecute(ReattachExecuteRequest) returns (stream ExecutePlanResponse);
  rpc ReleaseExecute(ReleaseExecuteRequest) returns (ReleaseExecuteResponse);
  rpc ReleaseSession(ReleaseSessionRequest) returns (ReleaseSessionResponse);
}

// ---- Calls

message UserContext { string user_id = 1; }
message Plan { oneof op_type { Relation root = 1; Command command = 2; } }

message AnalyzePlanRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 3;
  optional string client_observed_server_side_session_id = 17;
  oneof analyze { Schema schema = 4; Explain explain = 5; InputFiles input_files = 9; SparkVersion spark_version = 10; }
  message Schema { Plan plan = 1; }
  message InputFiles { Plan plan = 1; }
  message SparkVersion {}
  message Explain {
    Plan plan = 1; ExplainMode explain_mode = 2;
    enum ExplainMode {
      EXPLAIN_MODE_UNSPECIFIED = 0; EXPLAIN_MODE_SIMPLE = 1; EXPLAIN_MODE_EXTENDED = 2;
      EXPLAIN_MODE_COST = 4; EXPLAIN_MODE_FORMATTED = 5;
    }
  }
}
message AnalyzePlanResponse {
  string server_side_session_id = 15;
  oneof result { Schema schema = 2; Explain explain = 3; InputFiles input_files = 7; SparkVersion spark_version = 8; }
  message Schema { DataType schema = 1; }
  message Explain { string explain_string = 1; }
  message InputFiles { repeated string files = 1; }
  message SparkVersion { string version = 1; }
}

message KeyValue { string key = 1; optional string value = 2; }
message ConfigRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 4;
  optional string client_observed_server_side_session_id = 8;
  Operation operation = 3;
  message Operation { oneof op_type { Set set = 1; GetOption get_option = 4; } }
  message Set { repeated KeyValue pairs = 1; }
  message GetOption { repeated string keys = 1; }
}
message ConfigResponse { repeated KeyValue pairs = 2; }

message ReattachOptions { bool reattachable = 1; }
message ExecutePlanRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 4;
  optional string client_observed_server_side_session_id = 8;
  Plan plan = 3; repeated RequestOption request_options = 5; string operation_id = 6;
  message RequestOption { ReattachOptions reattach_options = 1; }
}
message ReattachExecuteRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 4;
  optional string client_observed_server_side_session_id = 6;
  string operation_id = 3; optional string last_response_id = 5;
}
message ExecutePlanResponse {
  string response_id = 13; repeated ObservedMetrics observed_metrics = 6;
  oneof response_type {
    ArrowBatch arrow_batch = 2; ResultComplete result_complete = 14; ExecutionProgress execution_progress = 18;
  }
  message ArrowBatch { int64 row_count = 1; bytes data = 2; optional int64 start_offset = 3; }
  message ResultComplete {}
  message ObservedMetrics { string name = 1; repeated Expression.Literal values = 2; repeated string keys = 3; }
  message ExecutionProgress {
    repeated StageInfo stages = 1;
    message StageInfo { int64 num_tasks = 2; int64 num_completed_tasks = 3; }
  }
}

message InterruptRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 3;
  optional string client_observed_server_side_session_id = 7;
  InterruptType interrupt_type = 4; string operation_id = 6;
  enum InterruptType { INTERRUPT_TYPE_UNSPECIFIED = 0; INTERRUPT_TYPE_OPERATION_ID = 3; }
}
message InterruptResponse { repeated string interrupted_ids = 2; }

message ReleaseExecuteRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 4;
  optional string client_observed_server_side_session_id = 7;
  string operation_id = 3;
  oneof release { ReleaseAll release_all = 5; ReleaseUntil release_until = 6; }
  message ReleaseAll {}
  message ReleaseUntil { string response_id = 1; }
}
message ReleaseExecuteResponse {}

message ReleaseSessionRequest { string session_id = 1; UserContext user_context = 2; string client_type = 3; }
message ReleaseSessionResponse {}

message FetchErrorDetailsRequest {
  string session_id = 1; UserContext user_context = 2; string client_type = 4;
  optional string client_observed_server_side_session_id = 5;
  string error_id = 3;
}
message FetchErrorDetailsResponse {
  repeated Error errors = 2;
  message Error { repeated string error_type_hierarchy = 1; string message = 2; }
}

// ---- Commands

message Command {
  oneof command_type {
    WriteOperation write_operation = 2; CreateDataFrameViewCommand create_dataframe_view = 3; SqlCommand sql_command = 5;
    WriteOperationV2 write_operation_v2 = 4;
  }
}
// Spark 4 has newer fields for SQL and its parameters, but takes these too, which are all that 3.5 has.
message SqlCommand { string sql = 1; map<string, Expression.Literal> args = 2; }
message CreateDataFrameViewCommand { Relation input = 1; string name = 2; bool replace = 4; }
message WriteOperation {
  Relation input = 1; string source = 2; SaveMode mode = 5; repeated string partitioning_columns = 7;
  BucketBy bucket_by = 8; map<string, string> options = 9;
  oneof save_type { string path = 3; SaveTable table = 4; }
  enum SaveMode {
    SAVE_MODE_UNSPECIFIED = 0; SAVE_MODE_APPEND = 1; SAVE_MODE_OVERWRITE = 2; SAVE_MODE_ERROR_IF_EXISTS = 3;
  }
  message BucketBy { repeated string bucket_column_names = 1; int32 num_buckets = 2; }
  message SaveTable {
    string table_name = 1; TableSaveMethod save_method = 2;
    enum TableSaveMethod {
      TABLE_SAVE_METHOD_UNSPECIFIED = 0; TABLE_SAVE_METHOD_SAVE_AS_TABLE = 1; TABLE_SAVE_METHOD_INSERT_INTO = 2;
    }
  }
}
message WriteOperationV2 {
  Relation input = 1; string table_name = 2; Mode mode = 7; Expression overwrite_condition = 8;
  enum Mode { MODE_UNSPECIFIED = 0; MODE_OVERWRITE = 2; }
}

// ---- Relations

message Relation {
  RelationCommon common = 1;
  oneof rel_type {
    Read read = 2; Project project = 3; SQL sql = 10; LocalRelation local_relation = 11;
    ToDF to_df = 18; Drop drop = 21; CollectMetrics collect_metrics = 29;
  }
}
message RelationCommon { optional int64 plan_id = 2; }
message SQL { string query = 1; map<string, Expression.Literal> args = 2; }
message LocalRelation { bytes data = 1; }
message ToDF { Relation input = 1; repeated string column_names = 2; }
message Drop { Relation input = 1; repeated string column_names = 3; }
message CollectMetrics { Relation input = 1; string name = 2; repeated Expression metrics = 3; }
message Project { Relation input = 1; repeated Expression expressions = 3; }
message Read {
  oneof read_type { NamedTable named_table = 1; DataSource data_source = 2; }
  message NamedTable { string unparsed_identifier = 1; }
  message DataSource {
    string format = 1; optional string schema = 2; map<string, string> options = 3; repeated string paths = 4;
  }
}

// ---- Values and types

message Expression {
  oneof expr_type { ExpressionString expression_string = 4; }
  message ExpressionString { string expression = 1; }
  message Literal {
    oneof literal_type {
      DataType null = 1; bytes binary = 2; bool boolean = 3; int32 byte = 4; int32 short = 5; int32 integer = 6;
      int64 long = 7; float float = 10; double double = 11; Decimal decimal = 12; string string = 13;
    }
    message Decimal { string value = 1; }
  }
}

message DataType {
  oneof kind {
    NULL null = 1; Binary binary = 2; Boolean boolean = 3; Byte byte = 4; Short short = 5; Integer integer = 6;
    Long long = 7; Float float = 8; Double double = 9; Decimal decimal = 10; String string = 11; Char char = 12;
    VarChar var_char = 13; Date date = 14; Timestamp timestamp = 15; TimestampNTZ timestamp_ntz = 16;
    CalendarInterval calendar_interval = 17; YearMonthInterval year_month_interval = 18;
    DayTimeInterval day_time_interval = 19; Array array = 20; Struct struct = 21; Map map = 22; UDT udt = 23;
    Variant variant = 25; Geometry geometry = 26; Geography geography = 27; Time time = 28;
  }
  message NULL {} message Binary {} message Boolean {} message Byte {} message Short {} message Integer {}
  message Long {} message Float {} message Double {} message Char {} message VarChar {} message Date {}
  message Timestamp {} message TimestampNTZ {} message CalendarInterval {} message YearMonthInterval {}
  message DayTimeInterval {} message UDT {} message Variant {} message Geometry {} message Geography {} message Time {}
  message Decimal { optional int32 scale = 1; optional int32 precision = 2; }
  message String { string collation = 2; }
  message Array { DataType element_type = 1; bool contains_null = 2; }
  message Map { DataType key_type = 1; DataType value_type = 2; bool value_contains_null = 3; }
  message Struct { repeated StructField fields = 1; }
  message StructField { string name = 1; DataType data_type = 2; bool nullable = 3; optional string metadata = 4; }
}`;

/** How gRPC carries the details of an error: google.rpc.Status, with google.protobuf.Any, ErrorInfo and RetryInfo. */
const STATUS_DEFINITIONS = `
syntax = "proto3";
message Status { repeated Any details = 3; }
message Any { string type_url = 1; bytes value = 2; }
message ErrorInfo { string reason = 1; map<string, string> metadata = 3; }
message RetryInfo { Duration retry_delay = 1; }
message Duration { int64 seconds = 1; int32 nanos = 2; }`;

export const protocol = protobuf.parse(DEFINITIONS, { keepCase: true }).root;
const statusProtocol = protobuf.parse(STATUS_DEFINITIONS, { keepCase: true }).root;

function decode<T>(type: protobuf.Type, bytes: Uint8Array): T {
  return type.toObject(type.decode(bytes), { longs: String, arrays: true, objects: true, oneofs: true }) as T;
}

/** What gRPC needs to make a call. */
export function methodOf<Response>(name: string) {
  const method = protocol.lookupService('SparkConnectService').methods[name] as protobuf.Method;
  const request = protocol.lookupType(method.requestType);
  const response = protocol.lookupType(method.responseType);
  return {
    path: `/spark.connect.SparkConnectService/${name}`,
    serialize: (value: object) => Buffer.from(request.encode(request.fromObject(value)).finish()),
    deserialize: (bytes: Buffer) => decode<Response>(response, bytes),
  };
}

export interface ErrorDetails {
  /** `reason` is the exception's Java class. */
  ErrorInfo?: { reason?: string; metadata: Record<string, string> };
  RetryInfo?: { retry_delay?: { seconds?: string; nanos?: number } };
}

export function errorDetailsIn(status: Uint8Array): ErrorDetails {
  type Status = { details: { type_url?: string; value?: Uint8Array }[] };
  const { details } = decode<Status>(statusProtocol.lookupType('Status'), status);
  const unpack = <Name extends keyof ErrorDetails>(name: Name) => {
    const packed = details.find((detail) => detail.type_url?.endsWith(`/google.rpc.${name}`));
    return packed && decode<ErrorDetails[Name]>(statusProtocol.lookupType(name), packed.value ?? new Uint8Array());
  };
  return { ErrorInfo: unpack('ErrorInfo'), RetryInfo: unpack('RetryInfo') };
}
