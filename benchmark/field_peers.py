"""One field job in one peer: python field_peers.py duckdb|polars TASK OUTPUT. The task is in src/field/jobs.ts."""

import json
import sys
from typing import Literal, NotRequired, TypedDict


class Step(TypedDict):
    right: str
    on: tuple[str, str]
    how: NotRequired[Literal["left"]]
    where: NotRequired[str]
    asOf: NotRequired[str]
    between: NotRequired[tuple[str, str, str]]


class Task(TypedDict):
    left: str
    steps: list[Step]
    select: NotRequired[list[str]]
    isSorted: NotRequired[bool]
    format: str
    sql: str


def run_duckdb(task: Task, output: str) -> None:
    import duckdb

    options = {"parquet": "FORMAT parquet, COMPRESSION snappy", "csv": "FORMAT csv", "ndjson": "FORMAT json"}
    db = duckdb.connect(config={"preserve_insertion_order": False})
    # Not a parameter, which would import NumPy.
    path = output.replace("'", "''")
    db.execute(f"SET enable_progress_bar = false; COPY ({task['sql']}) TO '{path}' ({options[task['format']]})")


def run_polars(task: Task, output: str) -> None:
    import polars as pl

    def scan(path: str) -> pl.LazyFrame:
        if path.endswith(".parquet"):
            return pl.scan_parquet(path)
        return pl.scan_ndjson(path) if path.endswith(".ndjson") else pl.scan_csv(path)

    plan = scan(task["left"])
    for step in task["steps"]:
        right = scan(step["right"])
        if "where" in step:
            right = right.filter(pl.sql_expr(step["where"]))
        left_on, right_on = step["on"]
        if "asOf" in step:
            time = step["asOf"]
            if "isSorted" not in task:
                plan, right = plan.sort(time), right.sort(time)
            plan = plan.join_asof(right, on=time, by=left_on, coalesce=False, check_sortedness=False)
            continue
        how: Literal["inner", "left"] = "left" if "how" in step else "inner"
        plan = plan.join(
            right, left_on=left_on, right_on=right_on, how=how, coalesce=left_on == right_on, maintain_order="none"
        )
        if "between" in step:
            value, start, end = step["between"]
            plan = plan.filter(pl.col(value).is_between(pl.col(start), pl.col(end), closed="left"))
    if "select" in task:
        plan = plan.select(task["select"])
    if task["format"] == "parquet":
        plan.sink_parquet(output, compression="snappy", maintain_order=False, engine="streaming")
    elif task["format"] == "csv":
        plan.sink_csv(output, maintain_order=False, engine="streaming")
    else:
        plan.sink_ndjson(output, maintain_order=False, engine="streaming")


if __name__ == "__main__":
    {"duckdb": run_duckdb, "polars": run_polars}[sys.argv[1]](json.loads(sys.argv[2]), sys.argv[3])
