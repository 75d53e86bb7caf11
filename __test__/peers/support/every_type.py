"""Writes a file for each type: `NAME.parquet` to join, and `NAME.reference.parquet` without statistics."""

import datetime
import decimal
import json
import sys
import uuid

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

GROUP_ROWS = 8192
ROWS = 2 * GROUP_ROWS
random = np.random.default_rng(1)
nulls = random.random(ROWS) < 0.1
small = random.integers(0, 100, ROWS)
wide = random.integers(0, 2**31, ROWS)
fractions = random.normal(size=ROWS)
# A month of unsorted times in milliseconds.
times = 1_700_000_000_000 + wide


def column(values, data_type=None):
    return pa.array(values, data_type, mask=nulls)


def lists(items):
    return pa.ListArray.from_arrays(np.arange(ROWS + 1) // 2 * 2 % (ROWS + 1), items, mask=pa.array(nulls))


def decimals(precision):
    return column([decimal.Decimal(int(value) - 2**30).scaleb(-2) for value in wide], pa.decimal128(precision, 2))


words = column([f"é{value}" for value in wide])
COLUMNS = {
    "boolean": column(small < 50),
    **{name: column(small.astype(name)) for name in ["int8", "uint8", "int16", "uint16"]},
    "int32": column((wide - 2**30).astype("int32")),
    "uint32": column((wide * 2).astype("uint32")),
    "int64": column(times),
    "int64_dense": pa.array(times),
    "int64_sorted": pa.array(np.arange(ROWS) * 3),
    "uint64": column(wide.astype("uint64") << np.uint64(33)),
    "float16": column(small.astype("float16")),
    "float32": column(fractions.astype("float32")),
    "float64": column(fractions),
    "float_nan": column(np.where(small == 7, np.nan, fractions)),
    "float_zero": column(np.where(np.arange(ROWS) < GROUP_ROWS, 0.0, -0.0)),
    "float_null": pa.nulls(ROWS, pa.float64()),
    "decimal_narrow": decimals(12),
    "decimal_wide": decimals(30),
    "date": column((small * 400 - 9000).astype("int32"), pa.date32()),
    "time": column(wide, pa.time64("us")),
    "timestamp_ms": column(times, pa.timestamp("ms")),
    "timestamp_us_utc": column(times * 1000 + small, pa.timestamp("us", "UTC")),
    "timestamp_ns": column(times * 10**6 + small, pa.timestamp("ns")),
    "duration": column([datetime.timedelta(microseconds=int(value)) for value in wide]),
    "text": words,
    "text_repeated": column([f"k{value}" for value in small]),
    "text_long": column([f"{value:080}" for value in wide]),
    "dictionary": column([f"k{value}" for value in small]).dictionary_encode(),
    "binary": words.cast(pa.binary()),
    "fixed_binary": column([int(value).to_bytes(4, "big") for value in wide], pa.binary(4)),
    "uuid": column([uuid.UUID(int=int(value) << 97).bytes for value in wide], pa.binary(16)).cast(pa.uuid()),
    "json": column([json.dumps({"a": int(value)}) for value in small]).cast(pa.json_()),
    "list": lists(pa.array(fractions)),
    "struct": pa.StructArray.from_arrays([column(fractions), words], ["f", "t"]),
    "map": pa.MapArray.from_arrays(np.arange(ROWS + 1), pa.array([f"k{value}" for value in small]), column(times)),
}

folder = sys.argv[1]
for name, values in COLUMNS.items():
    table = pa.table({"id": np.arange(ROWS, dtype="int32"), "value": values})
    options = {"row_group_size": GROUP_ROWS, "store_decimal_as_integer": True}
    pq.write_table(table, f"{folder}/{name}.parquet", **options)
    pq.write_table(table, f"{folder}/{name}.reference.parquet", write_statistics=False, **options)
intervals = f"SELECT i::INT id, to_months((i % 30)::INT) + to_seconds(i) AS value FROM range({ROWS}) t(i)"
for name in ["interval", "interval.reference"]:
    duckdb.sql(f"COPY ({intervals}) TO '{folder}/{name}.parquet' (ROW_GROUP_SIZE {GROUP_ROWS})")
print(json.dumps([*COLUMNS, "interval"]))
