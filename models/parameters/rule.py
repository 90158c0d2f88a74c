"""The one rule for parameters: a number is fixed, a `.dist()` is a prior, None is a default."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError, listing
from .priors import Prior, check_distribution, number_text, stands_alone

type Values = Mapping[str, Any]
"""Parameters by name: tensors, or arrays whose first axis runs over posterior draws."""


@dataclass(frozen=True)
class Context:
    """What default priors are scaled to, and what vector parameters are labelled by.

    `direction` gives the bearing along which the records are most alike, and `spread`
    the typical difference of a covariate between two sites.
    """

    variables: Sequence[str] = ("0",)
    sites: Sequence[str] = ()
    distance: float = 1.0
    direction: Callable[[], float] = float
    spread: Callable[[str], float] = lambda name: 1.0
    has_memory: bool = False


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
    on : str, optional
        What a range is measured in, if not distance: a covariate, or "time".
    """

    name: str
    domain: Domain
    fixed: np.ndarray
    prior: Prior | None = None
    coords: dict[str, Sequence] = field(default_factory=dict)
    start: float | None = None
    unit: float = 1.0
    on: str | None = None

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
        items = list(given) if is_sequence(given) else [given] * max(shape, default=1)
        for item in items:
            if isinstance(item, Variable) and not stands_alone(item):
                check_distribution(item, name)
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
        parts = chosen if is_sequence(given) else chosen[:1]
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


def is_sequence(value: Any) -> bool:
    """Say whether an argument holds several values."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def length_of(value: Any) -> tuple[int, ...]:
    """Give the shape of an argument: empty for a single value."""
    if isinstance(value, Variable):
        return tuple(n or 0 for n in value.type.shape)
    return (len(value),) if is_sequence(value) else ()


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
    for item in value if is_sequence(value) else [value]:
        if isinstance(item, Variable):
            if stands_alone(item):  # Any other tensor serves `logp`, and a Model refuses it.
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


def draw_count(draws: Values) -> int:
    """Count the draws in a set of values."""
    return len(next(iter(draws.values())))


def some(draws: Values, index: Any) -> dict[str, np.ndarray]:
    """Keep some of the draws."""
    return {name: values[index] for name, values in draws.items()}
