"""An import hook for the modules that earlier releases had, and that are gone."""

import sys
from collections.abc import Iterable, Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class OldModules(MetaPathFinder, Loader):
    """Makes an old module when a pickle imports it, with what has taken the place of its names.

    Each of the ``tables`` maps paths within the package to such names.
    """

    def __init__(self, tables: Iterable[Mapping[str, Mapping[str, Any]]]) -> None:
        self._names: dict[str, dict[str, Any]] = {}
        for table in tables:
            for path, names in table.items():
                parts = ["pymanopt_lott", *path.split(".")]
                for length in range(2, len(parts)):  # Python imports the parents first.
                    self._names.setdefault(".".join(parts[:length]), {})
                self._names.setdefault(".".join(parts), {}).update(names)

    def extend_present_modules(self) -> None:
        """Give the modules that still exist the names that have left them."""
        for name in self._names.keys() & sys.modules.keys():
            self.exec_module(sys.modules[name])

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """The specification of an old module, or None for any other."""
        return ModuleSpec(name, self, is_package=True) if name in self._names else None

    def exec_module(self, module: ModuleType) -> None:
        """Add the old names that the module lacks."""
        for name, value in self._names[module.__name__].items():
            if not name.startswith("__"):
                vars(module).setdefault(name, value)
