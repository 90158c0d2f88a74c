"""The one rule for parameters: a number is fixed, a `.dist()` is a prior, None is a default."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from ..likelihoods.bivariate.base import Domain
from ..stations.errors import InputError, listing
from .priors import Prior, check_distribution, number_text

type Values = Mapping[str, Any]
"""Parameters by name: tensors, or arrays whose first axis runs over posterior draws."""


@dataclass(frozen=True)
class Context:
    """What default priors are scaled to, and what vector parameters are labelled by.

    `direction` gives the bearing along which the records are most alike.
    """

    variables: Sequence[str] = ("0",)
    sites: Sequence[str] = ()
    distance: float = 1.0
    direction: Callable[[], float] = float


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar or a vector of a model.

    Attributes
    ----------
    fixed : ndarray
        NaN where it is free.
    coords : dict
        The labels of its free elements.
    start : float, optional
        Where to begin the search for a mode.
    unit : float
        A small but noticeable change, if it is unbounded.
    """

    name: str
    domain: Domain
    fixed: np.ndarray
    prior: Prior | None = None
    coords: dict[str, Sequence] = field(default_factory=dict)
    start: float | None = None
    unit: float = 1.0

    @classmethod
    def read(
        cls,
        name: str,
        given: Any,
        domain: Domain,
        default: Callable[[], Prior],
        along: tuple[str, Sequence] | None = None,
    ) -> "Parameter":
        """Apply the rule to an argument; `along` names the dimension and labels of a vector."""
        shape = (len(along[1]),) if along else ()
        if length_of(given) not in (shape, ()):
            wanted = (
                f"one value for each {along[0]} ({listing(along[1])})" if along else "one value"
            )
            raise InputError(f"{name} needs {wanted}, got {', '.join(map(str, length_of(given)))}")
        items = list(given) if _is_sequence(given) else [given] * max(shape, default=1)
        free = [x is None or isinstance(x, Variable) for x in items]
        fixed = np.reshape([np.nan if f else x for x, f in zip(items, free, strict=True)], shape)
        if not any(free):
            return cls(name, domain, fixed.astype(float))
        coords: dict[str, Sequence] = {}
        if along:
            labels = [label for label, f in zip(along[1], free, strict=True) if f]
            coords = {along[0] if all(free) else f"{name}_{along[0]}": labels}
        chosen = [x for x, f in zip(items, free, strict=True) if f]
        found = cls(name, domain, fixed, None, coords)
        if all(x is None for x in chosen):
            return replace(found, prior=_of_elements(default(), np.array(free)))
        parts = chosen if _is_sequence(given) else chosen[:1]
        priors = [default() if x is None else Prior.of(x) for x in parts]
        return replace(found, prior=_stacked(priors, name).within(domain, found.shape, name))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its free part."""
        return tuple(map(len, self.coords.values()))

    @property
    def size(self) -> int:
        """The number of free elements."""
        return int(np.prod(self.shape))

    def whole(self, free: Any) -> Any:
        """Put the free elements, a tensor or an array of draws, among the fixed ones."""
        holes = np.isnan(self.fixed)
        if holes.all():
            return free
        if isinstance(free, Variable):
            return pt.constant(np.nan_to_num(self.fixed))[np.flatnonzero(holes)].set(free)
        values = np.tile(self.fixed, (len(free), 1))
        values[:, holes] = free
        return values

    def __str__(self) -> str:
        if self.prior is None:
            return f"{self.name} = {number_text(self.fixed)}"
        known = self.fixed[~np.isnan(self.fixed)]
        rest = f", the others = {number_text(known)}" if known.size else ""
        labels = [listing(x, 3) if known.size else dim for dim, x in self.coords.items()]
        return f"{self.name}{f'[{", ".join(labels)}]' if labels else ''} ~ {self.prior}{rest}"


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def length_of(value: Any) -> tuple[int, ...]:
    """Give the shape of an argument: empty for a single value."""
    if isinstance(value, Variable):
        return tuple(n or 0 for n in value.type.shape)
    return (len(value),) if _is_sequence(value) else ()


def _of_elements(prior: Prior, free: np.ndarray) -> Prior:
    arguments = {
        k: np.array(v)[free].tolist() if np.ndim(v) else v for k, v in prior.arguments.items()
    }
    return replace(prior, arguments=arguments)


def _stacked(priors: list[Prior], name: str) -> Prior:
    first = priors[0]
    if len(priors) == 1:
        return first
    kinds = {
        (p.family, p.bounds, id(p.other), np.ndim(list(p.arguments.values())[:1])) for p in priors
    }
    if len(kinds) > 1:
        raise InputError(f"the priors of {name} must all be of one family, with scalar arguments")
    return replace(first, arguments={k: [p.arguments[k] for p in priors] for k in first.arguments})


def check_argument(value: Any, domain: Domain, name: str) -> None:
    """Refuse what is neither left out, nor a prior, nor a number in the domain."""
    for item in value if _is_sequence(value) else [value]:
        if isinstance(item, Variable):
            check_distribution(item, name)
        elif item is not None:
            if np.ndim(item) or np.asarray(item).dtype.kind not in "iuf":
                raise InputError(
                    f"{name} must be a number, a pm.X.dist() or left out; got {item!r}"
                )
            domain.check(item, name)


def completed(parameters: Sequence[Parameter], free: Values, draws: int | None = None) -> dict:
    """Add the fixed values to the free ones, repeated for each draw if there are draws."""
    values = dict(free)
    for parameter in parameters:
        if parameter.prior is not None:
            values[parameter.name] = parameter.whole(free[parameter.name])
        elif draws is None:
            values[parameter.name] = parameter.fixed
        else:
            values[parameter.name] = np.repeat(parameter.fixed[None], draws, axis=0)
    return values


def per_draw(value: Any, ndim: int) -> Any:
    """Let draws of a parameter broadcast against an array of `ndim` dimensions after them."""
    is_draws = isinstance(value, np.ndarray) and value.ndim > 0
    return value.reshape(value.shape + (1,) * ndim) if is_draws else value


class Described:
    """A dataclass that prints as the call that makes it, and that `save` can write."""

    def _arguments(self) -> dict[str, Any]:
        """Give the arguments that differ from their defaults."""
        given = {f.name: (getattr(self, f.name), f.default) for f in fields(self)}  # type: ignore[arg-type]
        return {
            name: value
            for name, (value, default) in given.items()
            if not (type(value) is type(default) and value == default)
        }

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_text(v)}" for k, v in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


def _text(value: Any) -> str:
    if isinstance(value, Variable):
        return str(Prior.of(value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_text(v)}" for k, v in value.items()) + "}"
    if _is_sequence(value):
        return f"[{', '.join(map(_text, value))}]"
    return number_text(value) if isinstance(value, float) else repr(value)


@dataclass_transform(frozen_default=True)
def component[T](cls: type[T]) -> type[T]:
    """Make a part of a model an immutable dataclass."""
    return dataclass(frozen=True, eq=False, repr=False)(cls)


class Component(Described):
    """A part of a model. It lists its parameters, and is *bound* by giving them values."""

    _domains: ClassVar[dict[str, Domain]] = {}
    _prefixes: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        for name, domain in self._domains.items():
            check_argument(getattr(self, name), domain, f"{name} of {type(self).__name__}")

    def _default(self, name: str, context: Context) -> Prior:
        raise NotImplementedError

    def _along(self, name: str, context: Context) -> tuple[str, Sequence] | None:
        return None

    def _children(self, prefix: str) -> Iterator[tuple[str, int | None, "Component", str]]:
        for entry in fields(self):  # type: ignore[arg-type]
            value, inner = getattr(self, entry.name), prefix + self._prefixes.get(entry.name, "")
            if entry.name in self._domains:
                continue
            if isinstance(value, Component):
                yield entry.name, None, value, inner
            elif isinstance(value, list | tuple):
                yield from ((entry.name, k, part, f"{inner}{k}_") for k, part in enumerate(value))

    def _parameters(self, context: Context, prefix: str = "") -> list[Parameter]:
        nested = [
            p
            for *_, part, inner in self._children(prefix)
            for p in part._parameters(context, inner)
        ]
        own = [
            Parameter.read(
                prefix + name,
                getattr(self, name),
                domain,
                lambda name=name: self._default(name, context),  # type: ignore[misc]
                self._along(name, context),
            )
            for name, domain in self._domains.items()
        ]
        return nested + own

    def _with(self, **changes: Any) -> Self:
        """Copy with other attributes, unchecked."""
        other = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(other, name, value)
        return other

    def _mapped(self, change: Callable[["Component", str], "Component"], prefix: str = "") -> Self:
        changes: dict[str, Any] = {}
        for name, index, part, inner in self._children(prefix):
            new = change(part, inner)
            changes[name] = new if index is None else (*changes.get(name, ()), new)
        return self._with(**changes)

    def _resolved(self, variables: int) -> Self:
        """Fill in what depends on the number of variables."""
        return self._mapped(lambda part, _: part._resolved(variables))

    def _bound(self, values: Values, prefix: str = "") -> Self:
        nested = self._mapped(lambda part, inner: part._bound(values, inner), prefix)
        return nested._with(**{name: values[prefix + name] for name in self._domains})

    def _drawn(self, draw: int) -> Self:
        """Keep one of the draws that it is bound to."""
        nested = self._mapped(lambda part, _: part._drawn(draw))
        return nested._with(**{name: getattr(self, name)[[draw]] for name in self._domains})


def require(value: Any, kind: Any, name: str, wanted: str) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kind):
        hint = "; call it, with ()" if isinstance(value, type) else ""
        raise InputError(
            f"{name} must be {wanted}, got {getattr(value, '__name__', value)!r}{hint}"
        )
