"""Writes one row group of small pages, with a page index, to each path: as version 1 pages, then as version 2."""

import hashlib
import sys

import pyarrow as pa
import pyarrow.parquet as pq

rows = range(200_000)
table = pa.table(
    {
        "id": pa.array(rows, pa.int32()),
        "user": [None if 50_000 <= row < 60_000 or row % 7 == 0 else f"user {row // 100:05}" for row in rows],
        "score": [float("nan") if row == 123_456 else row / 4 for row in rows],
        "tags": [[row % 5] * (row % 3) for row in rows],
        "body": [hashlib.sha256(str(row).encode()).hexdigest() for row in rows],
    }
)
options = {"write_page_index": True, "data_page_size": 16_384, "use_dictionary": ["user", "tags.list.element"]}
for path, version in zip(sys.argv[1:], ["1.0", "2.0"]):
    pq.write_table(table, path, data_page_version=version, **options)
