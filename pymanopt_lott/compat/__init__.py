"""What the pickles of earlier releases need. They name each class by the module that held it."""

import sys
from typing import Any

from pymanopt_lott.compat import release_0_1, release_0_2, release_0_3
from pymanopt_lott.compat.old_names import OldModules
from pymanopt_lott.completion.adapters.template import Template
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.data.source import Source

_restore_today = Completion.__setstate__


def install() -> None:
    """Make the old names resolve, and the old states load."""
    finder = OldModules([release_0_1.MOVED, release_0_2.MOVED, release_0_3.MOVED])
    finder.extend_present_modules()
    sys.meta_path.append(finder)
    Source._fill = property(Template)  # type: ignore[attr-defined]  # noqa: SLF001
    Completion.__setstate__ = _restore  # type: ignore[assignment, method-assign]


def _restore(result: Completion, state: dict[str, Any]) -> None:
    if "_answer" in state:
        _restore_today(result, state)
    else:
        vars(result).update(release_0_2.upgrade(release_0_1.upgrade(state)))
