"""Private objects as plain, versioned data, so that a pickle does not depend on where they live.

A pickle holds the name that `saved_as` gave to an object, the `VERSION`, and the object's fields.
Of our private code it names only `rebuild`, which therefore must never move.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar, cast

VERSION = 2  # A change to the fields of a saved class needs a new version, and a migration.
NOT_SAVED = {"is saved": False}  # The metadata of a dataclass's field that a pickle leaves out.

T = TypeVar("T", bound=Callable[..., Any])

_BY_NAME: dict[str, Any] = {}
_NAMES: dict[type, str] = {}


def saved_as(name: str) -> Callable[[T], T]:
    """Give a class or a function its name in pickles, which must never change."""

    def register(saved: Any) -> Any:
        if isinstance(saved, type):
            _NAMES[saved] = name
            cast(Any, saved).__reduce_ex__ = _reduce
        else:
            saved = _NamedFunction(saved, name)
        _BY_NAME[name] = saved
        return saved

    return register


def rebuild(name: str, version: int, fields: dict[str, Any] | None = None) -> Any:
    """The object with these fields, or with none the function, that was saved under this name."""
    _check(version)
    saved = _BY_NAME[name]
    if fields is None:
        return saved
    if dataclasses.is_dataclass(saved) or issubclass(saved, tuple):
        return cast(Any, saved)(**fields)
    instance = object.__new__(saved)
    vars(instance).update(fields)
    return instance


def save(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a public object, with the version."""
    return {"saved version": VERSION, **state}


def restore(state: dict[str, Any]) -> dict[str, Any]:
    """The state that `save` was given. One that it did not make comes back as it is."""
    state = dict(state)
    version = state.pop("saved version", VERSION)
    _check(version)
    return cast(dict[str, Any], _from_version_1(state)) if version == 1 else state


class _NamedFunction:
    def __init__(self, function: Callable[..., Any], name: str) -> None:
        functools.update_wrapper(self, function)  # Dask reads its name and its signature.
        self._function = function
        self._saved_name = name

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __repr__(self) -> str:
        return repr(self._function)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (self._saved_name, VERSION)


def _reduce(instance: Any, protocol: SupportsIndex) -> Any:
    if type(instance) not in _NAMES:  # A subclass with no name of its own.
        return object.__reduce_ex__(instance, protocol)
    return rebuild, (_NAMES[type(instance)], VERSION, _fields(instance))


def _fields(instance: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(instance):
        kept = (each.name for each in dataclasses.fields(instance) if each.metadata != NOT_SAVED)
        return {name: getattr(instance, name) for name in kept}
    return dict(instance._asdict() if hasattr(instance, "_asdict") else vars(instance))


def _check(version: int) -> None:
    if version > VERSION:
        raise ValueError(
            f"This pickle has version {version}, and this release of pymanopt-lott reads up to "
            f"version {VERSION}: install a newer release."
        )


def _from_version_1(value: Any) -> Any:
    """Version 1 held each private object as a dict, with its name under the key "saved as"."""
    if type(value) in (list, tuple):
        return type(value)(map(_from_version_1, value))
    if type(value) is not dict:
        return value
    fields = {key: _from_version_1(item) for key, item in value.items()}
    return rebuild(fields.pop("saved as"), 1, fields) if "saved as" in fields else fields
