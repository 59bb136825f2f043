"""Private objects as plain data, so that a pickle does not depend on where their classes live."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

VERSION = 1  # A change to the fields of a saved class needs a new version, and a migration.

T = TypeVar("T", bound=type)

_TAG = "saved as"
_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}


def saved_as(name: str) -> Callable[[T], T]:
    """Register a named tuple or a dataclass under a name for pickles, which must never change."""

    def register(kind: T) -> T:
        _CLASSES[name], _NAMES[kind] = kind, name
        return kind

    return register


def save(state: dict[str, Any]) -> dict[str, Any]:
    """The state with a version, and with a dict for each object of a registered class."""
    return {"saved version": VERSION, **_plain(state)}


def restore(state: dict[str, Any]) -> dict[str, Any]:
    """The state that `save` was given. One that it did not make comes back as it is."""
    state = dict(state)
    if (version := state.pop("saved version", None)) is None:
        return state
    if version > VERSION:
        raise ValueError(
            f"This pickle has version {version}, and this release of pymanopt-lott reads up to "
            f"version {VERSION}: install a newer release."
        )
    return {key: _restored(value) for key, value in state.items()}


def _plain(value: Any) -> Any:
    if (name := _NAMES.get(type(value))) is None:
        return _each(_plain, value)
    is_tuple = isinstance(value, tuple)
    keys = value._fields if is_tuple else [field.name for field in dataclasses.fields(value)]
    return {_TAG: name, **{key: _plain(getattr(value, key)) for key in keys}}


def _restored(value: Any) -> Any:
    value = _each(_restored, value)
    return _CLASSES[value.pop(_TAG)](**value) if type(value) is dict and _TAG in value else value


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return {key: function(item) for key, item in value.items()} if type(value) is dict else value
