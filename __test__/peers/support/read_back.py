"""Has one reader compare each output with the reference of its type: whole, and through filters that it can push down.

Prints the types whose reference the reader cannot read, what differed, and how many filters were compared.
"""

import json
import operator
import sys

OPERATORS = {"==": operator.eq, "<": operator.lt, ">": operator.gt}


def with_pyarrow(path, test=None):
    import pyarrow.parquet as pq

    return pq.read_table(path, filters=test and [("value", *test)]).to_pydict()


def with_duckdb(path, test=None):
    import duckdb

    # As text, which tells a month from 30 days and needs no time zone library.
    condition = f"WHERE f.value {test[0]} '{test[1]}'" if test else ""
    return duckdb.sql(f"SELECT id, f.value::TEXT AS value FROM '{path}' f {condition}").to_arrow_table().to_pydict()


def with_polars(path, test=None):
    import polars as pl

    frame = pl.scan_parquet(path)
    frame = frame.filter(OPERATORS[test[0]](pl.col("value"), test[1])) if test else frame
    return frame.collect().to_dict(as_series=False)


def with_datafusion(path, test=None):
    import datafusion

    frame = datafusion.SessionContext().read_parquet(path)
    frame = frame.filter(OPERATORS[test[0]](datafusion.col("value"), datafusion.lit(test[1]))) if test else frame
    return frame.to_pydict()


def with_fastparquet(path, test=None):
    import fastparquet

    # Its filters only skip row groups.
    frame = fastparquet.ParquetFile(path).to_pandas(filters=[("value", *test)] if test else [])
    frame = frame[OPERATORS[test[0]](frame["value"], test[1]).fillna(False)] if test else frame
    return {name: frame[name].astype(object).where(frame[name].notna(), None).tolist() for name in frame.columns}


def rows_of(columns):
    return sorted(zip(columns.pop("id"), map(repr, zip(*columns.values()))))


def attempt(action):
    try:
        return action()
    # Polars may panic, which is no `Exception`.
    except BaseException as error:  # noqa: BLE001
        return f"{type(error).__name__}: {error}"[:200]


def filters_for(values):
    known = sorted({value for value in values if value is not None and value == value})  # noqa: PLR0124
    return [("==", known[0]), ("==", known[-1]), ("<", known[len(known) // 50]), (">", known[-1])]


reader, folder, variants, *types = sys.argv[1:]
read = globals()[f"with_{reader}"]
result = {"unreadable": [], "differences": [], "filters": 0}
for name in types:
    reference = f"{folder}/{name}.reference.parquet"
    whole = attempt(lambda: read(reference))  # noqa: B023
    if isinstance(whole, str):
        result["unreadable"].append(name)
        continue
    tests = attempt(lambda: filters_for(whole["value"]))  # noqa: B023
    for test in [None, *([] if isinstance(tests, str) else tests)]:
        expected = attempt(lambda: rows_of(read(reference, test)))  # noqa: B023
        if isinstance(expected, str):
            continue
        result["filters"] += test is not None
        for variant in variants.split(","):
            found = attempt(lambda: rows_of(read(f"{folder}/{name}.{variant}.parquet", test)))  # noqa: B023
            if found != expected:
                result["differences"].append(f"{name}, {variant}, {test}: {str(found)[:200]} for {expected[:3]}")
print(json.dumps(result))
