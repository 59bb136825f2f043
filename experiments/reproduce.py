"""Rerun the paper's experiments from their seeds, then the notebooks.

Trials go into build/reproduce/ one by one, so the same command resumes after an
interruption. When all are done, their tables replace those in experiments/results/, the
notebooks are executed in place, and build/reproduce/ is cleared of them for the next time.
The timed parts come first, and need an idle machine.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from benchmarks.runner import stamp_of
from experiments import notebooks, tables
from experiments.parts import PARTS

WORK = notebooks.ROOT / "build" / "reproduce"
GROUPS = {
    "all": list(PARTS),
    "timed": [name for name, part in PARTS.items() if part.timed],
    "notebooks": [],
    **{name: [name] for name in PARTS},
}


def reproduce(
    names: Sequence[str],
    paths: Sequence[Path],
    work: Path = WORK,
    results: Path = tables.COMMITTED,
    reduced: bool = False,
) -> None:
    """Run the named parts in ``work``, move them to ``results``, and execute the notebooks."""
    drafts = [work / f"{name}.csv" for name in names]
    for draft in drafts:
        PARTS[draft.stem].run(draft, reduced)
    results.mkdir(parents=True, exist_ok=True)
    for draft in drafts:
        shutil.copyfile(draft, results / draft.name)
    for path in tqdm(paths, "notebooks", disable=None):
        notebooks.execute(path, results)
    for draft in drafts:
        draft.unlink()
        stamp_of(draft).unlink()


def parse(arguments: Sequence[str] | None = None) -> list[str]:
    """The parts that a command line asks for, in the order in which they run."""
    parser = argparse.ArgumentParser(
        "python -m experiments.reproduce",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=GROUPS,
        default=["all"],
        metavar="PART",
        help=f"what to rerun before the notebooks: any of {', '.join(PARTS)}; "
        "'timed' for the timed ones; 'notebooks' for nothing else",
    )
    chosen = {name for group in parser.parse_args(arguments).only for name in GROUPS[group]}
    return [name for name in PARTS if name in chosen]


if __name__ == "__main__":
    try:
        reproduce(parse(), notebooks.NOTEBOOKS)
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. The same command resumes.") from None
