"""The names under which parts are saved, offered on the command line and tested."""

from collections.abc import Callable
from typing import Any

from ...stations.errors import InputError

_CLASSES: dict[str, type] = {}
_NAME = "registered_name"


def register_class[T: type](name: str) -> Callable[[T], T]:
    """Give a class the name by which saved files know it.

    A class that is defined again, as in a notebook cell that is run twice, replaces itself.
    """
    if not isinstance(name, str) or not name:
        raise InputError(f'register takes a name, as in @register("my_model"); got {name!r}')

    def enter(cls: T) -> T:
        known = _CLASSES.get(name, cls)
        if origin(known) != origin(cls):
            raise InputError(f"the name {name!r} is taken by {origin(known)}; choose another")
        setattr(cls, _NAME, name)
        _CLASSES[name] = cls
        return cls

    return enter


def origin(cls: type) -> str:
    """Say where a class is defined."""
    return f"{cls.__module__}.{cls.__qualname__}"


def registered(kind: Any = object) -> dict[str, Any]:
    """List the registered classes of a kind, by name."""
    return {name: cls for name, cls in _CLASSES.items() if issubclass(cls, kind)}


def name_of(cls: type) -> str | None:
    """Give a class's own registered name; it inherits none."""
    return vars(cls).get(_NAME)
