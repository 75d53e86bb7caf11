"""Writes those of the field jobs' inputs that a folder lacks: python field_data.py FOLDER FILE..."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from numpy.typing import NDArray

SEED = 108
ROWS = 10_000_000
TPCH = ("lineitem.parquet", "orders.parquet", "customer.parquet")

# The file that each is made from, and the rest of its query.
DERIVED = {
    "few.parquet": ("orders.parquet", "WHERE o_orderkey BETWEEN 3000000 AND 3020000"),
    "x.csv": ("x.parquet", ""),
    "medium.csv": ("medium.parquet", ""),
    "lineitem.csv": ("lineitem.parquet", "LIMIT 3000000"),
    "orders.csv": ("orders.parquet", ""),
    "orders.csv.gz": ("orders.parquet", ""),
    "customer.csv": ("customer.parquet", ""),
    "orders.ndjson": ("orders.parquet", ""),
    "customer.ndjson": ("customer.parquet", ""),
    "o20k.csv": ("orders.parquet", "WHERE o_custkey <= 5000 LIMIT 20000"),
    "c5k.csv": ("customer.parquet", "LIMIT 5000"),
}

# Trades and quotes over one day: their rows, the symbols, the tenths of the rows on one more symbol, and if sorted.
MARKETS = {
    "hot": (10_000_000, 3_000_000, 5000, 8, False),
    "hot_tenth": (1_000_000, 300_000, 5000, 8, False),
    "hot_small": (300_000, 100_000, 5000, 8, False),
    "sorted": (10_000_000, 3_000_000, 5000, 0, True),
    "even": (10_000_000, 3_000_000, 1_000_000, 0, False),
}
DAY_MICROS = 86_400_000_000

Keys = NDArray[np.int64]


def drawn_tables() -> Iterator[tuple[str, pa.Table]]:
    """db-benchmark's tables. They come from one generator, so each depends on those before it."""
    rng = np.random.default_rng(SEED)

    def keys(count: int) -> tuple[Keys, Keys]:
        """Nine in ten are on both sides."""
        every = rng.permutation(int(count * 1.1)) + 1
        return every[:count], np.concatenate([every[: int(count * 0.9)], every[count:]])

    def draw(values: Keys, size: int) -> NDArray[np.int32]:
        return rng.permutation(np.concatenate([values, rng.choice(values, size - len(values))])).astype(np.int32)

    (l1, r1), (l2, r2), (l3, r3) = keys(10), keys(10_000), keys(ROWS)
    for name, size, columns, value in [
        ("x.parquet", ROWS, [l1, l2, l3], "v1"),
        ("small.parquet", 10, [r1], "v2"),
        ("medium.parquet", 10_000, [r1, r2], "v2"),
        ("big.parquet", ROWS, [r1, r2, r3], "v2"),
    ]:
        ids = {f"id{place + 1}": draw(column, size) for place, column in enumerate(columns)}
        yield name, pa.table({**ids, value: rng.uniform(0, 100, size).round(6)})


def write_drawn(path: Path) -> None:
    table = next(table for name, table in drawn_tables() if name == path.name)
    *ids, value = table.column_names
    texts = [f"'id' || {column} AS id{place + 4}" for place, column in enumerate(ids)]
    pq.write_table(duckdb.from_arrow(table).select(", ".join([*ids, *texts, value])).to_arrow_table(), path)


def write_tpch(path: Path) -> None:
    generator = Path(sys.executable).with_name("tpchgen-cli")
    subprocess.run([generator, "parquet", "-s", "1", "--tables", path.stem, "--output-dir", path.parent], check=True)


def write_derived(path: Path) -> None:
    source, clauses = DERIVED[path.name]
    ensure(source)
    options = "(FORMAT json)" if path.suffix == ".ndjson" else ""
    duckdb.sql(f"COPY (FROM '{source}' {clauses}) TO '{path.parent.name}/{path.name}' {options}")


def write_market(path: Path) -> None:
    """No two quotes have one time. A period is a quote that lasts until its symbol's next."""
    table, market = path.stem.split("_", 1)
    trades, quotes, symbols, hot_tenths, is_sorted = MARKETS[market]
    symbol = f"CASE WHEN hash(i, 1) % 10 < {hot_tenths} THEN 'HOT' ELSE 'S' || hash(i, 2) % {symbols} END AS symbol"
    quoted = f"{symbol}, make_timestamp(i * {DAY_MICROS // quotes}) AS t, hash(i, 5) % 10000 / 100 AS bid"
    traded = f"i AS id, {symbol}, make_timestamp((hash(i, 3) % {DAY_MICROS})::BIGINT) AS t"
    until = f"lead(t, 1, make_timestamp({DAY_MICROS})) OVER (PARTITION BY symbol ORDER BY t)"
    query = {
        "trades": f"SELECT {traded}, (hash(i, 4) % 500)::INT AS size FROM range({trades}) r(i)",
        "quotes": f"SELECT {quoted} FROM range({quotes}) r(i)",
        "periods": f"SELECT symbol, t AS valid_from, {until} AS valid_to, bid "
        f"FROM (SELECT i, {quoted} FROM range({quotes}) r(i))",
    }[table]
    order = "ORDER BY t" if is_sorted else "" if table == "trades" else "ORDER BY hash(i, 6)"
    duckdb.sql(f"COPY ({query} {order}) TO '{path.parent.name}/{path.name}'")


def ensure(name: str) -> None:
    """A file appears only once it is whole."""
    if Path(name).exists():
        return
    write = write_derived if name in DERIVED else write_tpch if name in TPCH else write_drawn
    if name.startswith(("trades_", "quotes_", "periods_")):
        write = write_market
    with tempfile.TemporaryDirectory(dir=".") as folder:
        write(Path(folder, name))
        Path(folder, name).rename(name)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for wanted in sys.argv[2:]:
        ensure(wanted)
