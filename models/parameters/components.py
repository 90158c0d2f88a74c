"""The parts of a model: immutable dataclasses that list their parameters and print as calls."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, dataclass_transform

from pytensor.graph import Variable

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError
from .priors import Prior, number_text
from .rule import Context, Parameter, Values, check_argument, is_sequence


class Described:
    """A dataclass that prints as the call that makes it, and that `save` can write."""

    def arguments(self) -> dict[str, Any]:
        """Give the arguments that differ from their defaults."""
        given = {f.name: (getattr(self, f.name), f.default) for f in fields(self)}  # type: ignore[arg-type]
        return {
            name: value
            for name, (value, default) in given.items()
            if not (type(value) is type(default) and value == default)
        }

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_text(v)}" for k, v in self.arguments().items())
        return f"{type(self).__name__}({arguments})"


def _text(value: Any) -> str:
    if isinstance(value, Variable):
        return str(Prior.of(value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_text(v)}" for k, v in value.items()) + "}"
    if is_sequence(value):
        return f"[{', '.join(map(_text, value))}]"
    return number_text(value) if isinstance(value, float) else repr(value)


@dataclass_transform(frozen_default=True)
def component[T](cls: type[T]) -> type[T]:
    """Make a part of a model an immutable dataclass."""
    return dataclass(frozen=True, eq=False, repr=False)(cls)


class Component(Described):
    """A part of a model. It lists its parameters, and is *bound* by giving them values."""

    domains: ClassVar[dict[str, Domain]] = {}
    prefixes: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            check_argument(getattr(self, name), domain, f"{name} of {type(self).__name__}")

    def default_prior(self, name: str, context: Context) -> Prior:
        raise NotImplementedError

    def labels(self, name: str, context: Context) -> tuple[str, Sequence] | None:
        return None

    def children(self, prefix: str) -> Iterator[tuple[str, int | None, "Component", str]]:
        for entry in fields(self):  # type: ignore[arg-type]
            value, inner = getattr(self, entry.name), prefix + self.prefixes.get(entry.name, "")
            if entry.name in self.domains:
                continue
            if isinstance(value, Component):
                yield entry.name, None, value, inner
            elif isinstance(value, list | tuple):
                yield from ((entry.name, k, part, f"{inner}{k}_") for k, part in enumerate(value))

    def parameters(self, context: Context, prefix: str = "") -> list[Parameter]:
        nested = [
            p for *_, part, inner in self.children(prefix) for p in part.parameters(context, inner)
        ]
        own = [
            Parameter.read(
                prefix + name,
                getattr(self, name),
                domain,
                lambda name=name: self.default_prior(name, context),  # type: ignore[misc]
                self.labels(name, context),
            )
            for name, domain in self.domains.items()
        ]
        return nested + own

    def replaced(self, **changes: Any) -> Self:
        """Copy with other attributes, unchecked."""
        other = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(other, name, value)
        return other

    def _mapped(self, change: Callable[["Component", str], "Component"], prefix: str = "") -> Self:
        changes: dict[str, Any] = {}
        for name, index, part, inner in self.children(prefix):
            new = change(part, inner)
            changes[name] = new if index is None else (*changes.get(name, ()), new)
        return self.replaced(**changes)

    def resolved(self, variables: int) -> Self:
        """Fill in what depends on the number of variables."""
        return self._mapped(lambda part, _: part.resolved(variables))

    def bound(self, values: Values, prefix: str = "") -> Self:
        nested = self._mapped(lambda part, inner: part.bound(values, inner), prefix)
        return nested.replaced(**{name: values[prefix + name] for name in self.domains})

    def drawn(self, draw: int) -> Self:
        """Keep one of the draws that it is bound to."""
        nested = self._mapped(lambda part, _: part.drawn(draw))
        return nested.replaced(**{name: getattr(self, name)[[draw]] for name in self.domains})


def require(value: Any, kind: Any, name: str, wanted: str) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kind):
        hint = "; call it, with ()" if isinstance(value, type) else ""
        raise InputError(
            f"{name} must be {wanted}, got {getattr(value, '__name__', value)!r}{hint}"
        )
