"""Running many seeded trials on all cores, into a table that the same code can resume."""

import csv
import hashlib
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

Row = dict[str, Any]

ROOT = Path(__file__).parent.parent
_SOURCES = ("pymanopt_lott", "benchmarks", "experiments", "testbed")


def run_trials(
    trial: Callable[..., Row], cases: Iterable[Row], table: Path, processes: int | None = None
) -> pd.DataFrame:
    """Run ``trial(**case)`` for each case that ``table`` lacks, and return their rows in order.

    A row holds the case and its outcome. It is written as soon as it is known. With
    ``processes=1`` the trials run one by one in this process, as timed ones should.
    A table that other code wrote is started afresh.
    """
    cases = list(cases)
    _discard_if_stale(table)
    rows = _read(table, list(cases[0]))
    missing = [case for case in cases if _key(case.values()) not in rows]
    outcomes = tqdm(
        _outcomes(trial, missing, processes),
        table.stem,
        len(missing),
        disable=None if missing else True,
    )
    for case, outcome in outcomes:
        row = rows[_key(case.values())] = case | {k: _compact(v) for k, v in outcome.items()}
        _write(table, [row], append=len(rows) > 1)
    order = {_key(case.values()): position for position, case in enumerate(cases)}
    keys = sorted(rows, key=lambda key: order.get(key, len(order)))
    if missing:
        draft = table.with_suffix(".tmp")
        _write(draft, [rows[key] for key in keys], append=False)
        draft.replace(table)
    lines = {key: line for line, key in enumerate(keys if missing else rows)}
    return pd.read_csv(table).iloc[[lines[key] for key in order]].reset_index(drop=True)


def stamp_of(table: Path) -> Path:
    """The file that says which code wrote a table."""
    return table.with_suffix(".code")


def _discard_if_stale(table: Path) -> None:
    stamp, digest = stamp_of(table), _code_digest()
    if not stamp.exists() or stamp.read_text() != digest:
        table.unlink(missing_ok=True)  # First, so that no old row ever stands under a new stamp.
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.write_text(digest)


def _code_digest() -> str:
    """A digest of every source that a trial can run, and of the installed packages' versions."""
    files = sorted(path for folder in _SOURCES for path in (ROOT / folder).rglob("*.py"))
    sources = [(path.relative_to(ROOT).as_posix(), path.read_bytes()) for path in files]
    return hashlib.sha256(repr((sources, _versions())).encode()).hexdigest()


@cache
def _versions() -> list[str]:
    packages = {f"{package.name} {package.version}" for package in metadata.distributions()}
    return [sys.version, *sorted(packages)]


def _outcomes(
    trial: Callable[..., Row], cases: list[Row], processes: int | None
) -> Iterable[tuple[Row, Row]]:
    if processes == 1 or not cases:
        yield from ((case, _on_one_thread(trial, case)) for case in cases)
        return
    pool = ProcessPoolExecutor(processes or os.cpu_count(), multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(_on_one_thread, trial, case): case for case in cases}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _on_one_thread(trial: Callable[..., Row], case: Row) -> Row:
    with threadpool_limits(1):
        return trial(**case)


def _key(values: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, values))


def _compact(value: Any) -> Any:
    return f"{value:.4g}" if isinstance(value, float) else value


def _read(table: Path, key_columns: list[str]) -> dict[tuple[str, ...], Row]:
    if not table.exists():
        return {}
    text = table.read_text()
    if not text.endswith("\n"):  # An interruption cut the last row short.
        text = text[: text.rfind("\n") + 1]
        table.write_text(text)
    return {_key(row[c] for c in key_columns): row for row in csv.DictReader(text.splitlines())}


def _write(table: Path, rows: list[Row], append: bool) -> None:
    with table.open("a" if append else "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        if not append:
            writer.writeheader()
        writer.writerows(rows)
