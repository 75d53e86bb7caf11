#!/usr/bin/env bash
# Lints the project's Python and type-checks the benchmarks', with tools of their own in the ignored environment.
set -euo pipefail
cd "$(dirname "$0")"

[ -x .venv/bin/python ] || python3 -m venv .venv
.venv/bin/python -m pip install -q --disable-pip-version-check -r requirements.txt mypy==2.5.0 ruff==0.17.8
.venv/bin/ruff check --no-cache --line-length 120 ./*.py ../__test__/peers/support
.venv/bin/ruff format --no-cache --line-length 120 --check ./*.py ../__test__/peers/support
.venv/bin/mypy --strict --cache-dir .venv/mypy ./*.py
