"""Writes small files whose columns mean more than their storage. Each has the key `k`, with 1 and 2."""

import datetime
import os
import sys
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

os.chdir(sys.argv[1])
K = [1, 2]
FIRST, SECOND = "3f2b8c1e-7a44-4d09-9b1c-0a5e6f7d8c90", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"


def from_duckdb(name, columns, options=""):
    duckdb.sql(f"COPY (SELECT k, {columns} FROM (VALUES (1), (2)) t(k)) TO '{name}' (FORMAT parquet{options})")


def from_arrow(name, **columns):
    table = pa.table({"k": pa.array(K, pa.int32()), **columns})
    pq.write_table(table, f"{name}.parquet")
    feather.write_feather(table, f"{name}.arrow", compression="uncompressed")


def tagged(name, values, extension, parameters=""):
    metadata = {"ARROW:extension:name": extension, "ARROW:extension:metadata": parameters}
    schema = pa.schema([("k", pa.int32()), pa.field("v", values.type, metadata=metadata)])
    with pa.ipc.new_file(f"{name}.arrow", schema) as file:
        file.write_table(pa.table([K, values], schema=schema))


def patched(name, source, old, new):
    """No library writes these annotations, so one of the same length is replaced in the footer."""
    with open(source, "rb") as file:
        data = file.read()
    assert data.count(old) == 1
    with open(name, "wb") as file:
        file.write(data.replace(old, new))


from_duckdb("intervals.parquet", "if(k = 1, INTERVAL 1 MONTH, INTERVAL 1 YEAR) term")
uuids = f"if(k = 1, '{FIRST}', '{SECOND}')::UUID"
from_duckdb("uuids.parquet", f"{uuids} u")
from_duckdb(
    "annotated.parquet",
    f"""INTERVAL '14 months 3 days 1 hour' iv, {uuids} u, '{{"a":\n1}}'::JSON j, TIMETZ '10:00:00+00' tz,
    [{uuids}] us, {{'iv': INTERVAL 2 MONTH, 'j': '[]'::JSON}} s, MAP {{{uuids}: INTERVAL 1 YEAR}} m""",
)
from_duckdb("geo-v1.parquet", "'POINT(1 2)'::GEOMETRY v", ", GEOPARQUET_VERSION 'V1'")
from_duckdb("geo-native.parquet", "'POINT(1 2)'::GEOMETRY v", ", GEOPARQUET_VERSION 'NONE'")
from_duckdb("ids-left.parquet", "'l' a", ", FIELD_IDS {k: 1, a: 2}")
from_duckdb("ids-right.parquet", "'r' b", ", FIELD_IDS {k: 1, b: 2}")

pq.write_table(pa.table({"k": K, "v": pa.array(['"a"', '"b"'], pa.json_())}), "json.parquet", store_schema=False)
# The converted type JSON (19), and the logical type's field 12 with its empty struct.
JSON = b"\x25\x26\x4c\xcc\x00\x00"
patched("enum.parquet", "json.parquet", JSON, b"\x25\x08\x4c\x4c\x00\x00")
patched("bson.parquet", "json.parquet", JSON, b"\x25\x28\x4c\xdc\x00\x00")

from_arrow("bool8", v=pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 7], pa.int8())))
from_arrow("vector", v=pa.FixedShapeTensorArray.from_numpy_ndarray(np.arange(4, dtype="int32").reshape(2, 2)))
from_arrow("matrix", v=pa.FixedShapeTensorArray.from_numpy_ndarray(np.arange(8, dtype="int32").reshape(2, 2, 2)))
from_arrow("opaque", v=pa.array([b"a", b"b"]).cast(pa.opaque(pa.binary(), "money", "postgresql")))
from_arrow("nested-uuid", v=pa.StructArray.from_arrays([pa.array([uuid.UUID(FIRST).bytes] * 2, pa.uuid())], ["u"]))
variant = pa.struct([pa.field("metadata", pa.binary(), False), pa.field("value", pa.binary(), False)])
tagged("variant", pa.array([(b"\x01\x00\x00", b"\x0c" + bytes([k])) for k in K], variant), "arrow.parquet.variant")
offsets = pa.struct(
    [pa.field("timestamp", pa.timestamp("ms", "UTC"), False), pa.field("offset_minutes", pa.int16(), False)]
)
tagged("offsets", pa.array([(0, 60), (0, 0)], offsets), "arrow.timestamp_with_offset")
shapes = pa.struct([("data", pa.list_(pa.int32())), ("shape", pa.list_(pa.int32(), 1))])
tagged("shapes", pa.array([([1], [1]), ([1, 2], [2])], shapes), "arrow.variable_shape_tensor")
tagged("custom", pa.array([5, 6], pa.int32()), "acme.metres")

indexed = pd.DataFrame({"v": ["x", "y", "z"]}, index=pd.RangeIndex(10, 4, -2, name="id"))
indexed.to_parquet("indexed.parquet", row_group_size=2)
indexed.to_parquet("indexed-fastparquet.parquet", engine="fastparquet")
feather.write_feather(pa.Table.from_pandas(indexed), "indexed.arrow")
dtypes = pd.DataFrame(
    {
        "k": K,
        "big": pd.array([2**60 + 1, None], dtype="Int64"),
        "whole": pd.array([1, 2], dtype="UInt8"),
        "flag": pd.array([True, None], dtype="boolean"),
        "wait": pd.to_timedelta([1, 90_000], unit="s").as_unit("us"),
        "at": pd.to_datetime(["2024-01-01", "2024-06-01"]).tz_localize("Asia/Tokyo").as_unit("us"),
    }
)
dtypes.to_parquet("dtypes-pyarrow.parquet")
dtypes.to_parquet("dtypes-fastparquet.parquet", engine="fastparquet")
for name, start in [("months", "2024-01"), ("days", "1971-10-11")]:
    pd.DataFrame({"k": K, "v": pd.period_range(start, periods=2, freq=name[0].upper())}).to_parquet(f"{name}.parquet")
pd.DataFrame({"k": K, "v": pd.Categorical(["a", "b"], ["b", "a"], ordered=True)}).to_parquet("ordered.parquet")
pd.DataFrame({"k": K, "v": pd.interval_range(0, 2)}).to_parquet("bins.parquet")

frame = pl.DataFrame(
    {
        "k": K,
        "level": pl.Series(["high", "low"], dtype=pl.Enum(["low", "high"])),
        "tag": pl.Series(["a", "b"], dtype=pl.Categorical),
        "wait": [datetime.timedelta(1)] * 2,
    }
)
frame.write_parquet("polars.parquet")
wide = frame.with_columns(v=pl.col("k").cast(pl.Int128))
wide.write_parquet("int128.parquet")
wide.write_ipc("int128.arrow")

table = pd.DataFrame(
    {
        "k": K,
        "zip": [1001, 2134],
        "flag": [True, False],
        "rate": [1.0, 2.5],
        "at": pd.to_datetime(["2024-01-01 10:00:00", "2024-01-02 00:00:00"]).as_unit("us"),
        "name": ["a/b=c é", "007"],
    }
)
by = list(table.columns[1:])
table.to_parquet("layout.parquet")
table.to_parquet("layout-pandas", partition_cols=by)
table.assign(name=["a", "007"]).to_parquet("layout-plain.parquet")
table.assign(name=["a", "007"]).to_parquet("layout-fastparquet", partition_cols=by, engine="fastparquet")
arrow = pa.Table.from_pandas(table).replace_schema_metadata()
pq.write_to_dataset(arrow, "layout-pyarrow", partition_cols=by)
pl.from_arrow(arrow).write_parquet("layout-polars", partition_by=by)
duckdb.sql("COPY arrow TO 'layout-duckdb' (FORMAT parquet, PARTITION_BY (zip, flag, rate, \"at\", name))")
pd.DataFrame({"k": K, "code": ["12", "34"]}).to_parquet("digits-pandas", partition_cols=["code"])

numbers = pa.table({"k": np.arange(20_000, dtype="int32"), "v": np.arange(20_000) + 0x1122334455660000})
options = {"compression": "snappy", "use_dictionary": False, "row_group_size": 10_000, "write_page_checksum": True}
options["write_statistics"] = False
pq.write_table(numbers, "checksums-v1.parquet", **options)
pq.write_table(numbers, "checksums-v2.parquet", data_page_version="2.0", **options)
pq.write_table(numbers, "deltas.parquet", column_encoding={"v": "DELTA_BINARY_PACKED"}, **options)
