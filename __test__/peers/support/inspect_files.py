"""Says what other libraries see in a file. The first argument names one of the functions."""

import io
import json
import os
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq


def chunks(folder):
    """The column chunks of `value` in each file."""

    def describe(metadata):
        found = [metadata.row_group(group).column(1) for group in range(metadata.num_row_groups)]
        return {
            "groups": len(found),
            "encodings": [encoding for chunk in found for encoding in chunk.encodings],
            "hasBounds": all(chunk.statistics and chunk.statistics.has_min_max for chunk in found),
            "hasNullCount": all(chunk.statistics and chunk.statistics.has_null_count for chunk in found),
        }

    return {path.stem: describe(pq.read_metadata(path)) for path in Path(folder).glob("*.parquet")}


def sizes(folder, *types):
    """The smaller of the two default outputs for each type's rows, in the order that saltjoin gave them."""

    def smaller(name):
        ours, theirs, buffer = f"{folder}/{name}.encoded.parquet", f"{folder}/{name}.duckdb", io.BytesIO()
        duckdb.sql(f"COPY (FROM '{ours}') TO '{theirs}' (FORMAT parquet)")
        pq.write_table(pq.read_table(ours), buffer)
        return min(os.path.getsize(theirs), buffer.tell())

    return {name: smaller(name) for name in types}


def annotations(path):
    """The logical or converted type and the field id of each node of the schema."""
    query = f"SELECT name, coalesce(logical_type, converted_type), field_id FROM parquet_schema('{path}')"
    return {name: {"type": annotation, "id": field_id} for name, annotation, field_id in duckdb.sql(query).fetchall()}


def logical_types(path):
    schema = pq.ParquetFile(path).schema
    return {column.path: str(column.logical_type) for column in schema}


def arrow_types(path):
    schema = pa.ipc.open_file(path).schema if path.endswith(".arrow") else pq.read_schema(path)
    return {field.name: str(field.type) for field in schema}


def in_duckdb(query):
    return duckdb.sql(query).fetchall()


def in_pandas(path, engine="pyarrow"):
    frame = pd.read_feather(path) if path.endswith(".arrow") else pd.read_parquet(path, engine=engine)
    frame = frame.sort_values("k")
    return {name: [str(frame[name].dtype), *map(str, frame[name])] for name in frame.columns}


def in_polars(path):
    frame = (pl.read_ipc if path.endswith(".arrow") else pl.read_parquet)(path).sort("k")
    return {column.name: [str(column.dtype), *map(str, column)] for column in frame}


print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:]), default=str))
