"""The parts of a model: immutable dataclasses that list their parameters and print as calls."""

import copy
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self, dataclass_transform

from pytensor.graph import Variable

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError, subject
from .priors import Prior, number_text, stands_alone
from .registry import register_class
from .rule import Context, Parameter, Values, check_argument, is_sequence


class Described:
    """A dataclass that prints as the call that makes it, and that `save` can write."""

    saved_defaults: ClassVar[dict[str, Any]] = {}
    """What arguments stand for in files from before they existed, if not today's default."""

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
        """Build the part again from `arguments()`."""
        options = dict(arguments)
        spec = inspect.getfullargspec(cls.__init__)
        leading = [options.pop(name) for name in spec.args[1:] if spec.varargs]
        return cls(*leading, *options.pop(cls._starred(), ()), **options)

    @classmethod
    def _starred(cls) -> str:
        """Name the field that the constructor takes as *args, if there is one."""
        spec = inspect.getfullargspec(cls.__init__)
        return spec.varargs or ""

    def written(self, text: Callable[[Any], str]) -> list[str]:
        """Write the arguments of the call that makes the part, with `text` for each value."""
        named, spec = self.arguments(), inspect.getfullargspec(type(self).__init__)
        leading = [named.pop(name) for name in spec.args[1:] if spec.varargs]
        listed = map(text, [*leading, *named.pop(self._starred(), ())])
        return [*listed, *(f"{k}={text(v)}" for k, v in named.items())]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self.written(_text))})"


def _text(value: Any) -> str:
    if isinstance(value, Variable):
        return str(Prior.of(value) if stands_alone(value) else value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_text(v)}" for k, v in value.items()) + "}"
    if is_sequence(value):
        return f"[{', '.join(map(_text, value))}]"
    return number_text(value) if isinstance(value, float) else repr(value)


@dataclass_transform(frozen_default=True)
def component[T](cls: type[T]) -> type[T]:
    """Make a part of a model an immutable dataclass."""
    return dataclass(frozen=True, eq=False, repr=False)(cls)


@dataclass_transform(frozen_default=True)
def register[T: type](name: str) -> Callable[[T], T]:
    """Enter a correlation, margin or copula in the zoo, and make it an immutable dataclass.

    Parameters
    ----------
    name : str
        Its name in saved files, so never change it. `gc.load` finds the class by this name
        among those that have been registered, and imports nothing.
    """
    enter = register_class(name)

    def decorate(cls: Any) -> Any:
        return enter(cls if "__dataclass_fields__" in vars(cls) else component(cls))

    return decorate


def parameter(domain: Domain, prior: Any, default: Any = None) -> Any:
    """Declare a parameter in the body of a class.

    Parameters
    ----------
    domain : Domain
        The values that it may take, such as `POSITIVE`.
    prior : pm.X.dist() or function
        Its prior when it is left out, or a function that gives it from a `Context`, whose
        `distance` is the median distance between sites.
    default : number, optional
        Fixes it, unless the user passes a prior or None.
    """
    return field(default=default, metadata={"domain": domain, "prior": prior})


class Component(Described):
    """A part of a model. It lists its parameters, and is *bound* by giving them values."""

    domains: ClassVar[dict[str, Domain]] = {}
    prefixes: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {k: x for k, x in vars(cls).items() if isinstance(x, Field) and x.metadata}
        if own:
            cls.domains = cls.domains | {k: x.metadata["domain"] for k, x in own.items()}

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            check_argument(getattr(self, name), domain, f"{name} of {type(self).__name__}")

    def default_prior(self, name: str, context: Context) -> Prior:
        """Give the prior of a parameter that was left out."""
        found = next(x for x in fields(self) if x.name == name).metadata["prior"]  # type: ignore[arg-type]
        found = found(context) if callable(found) else found
        return found if isinstance(found, Prior) else Prior.of(found)

    def labels(self, name: str, context: Context) -> tuple[str, Sequence] | None:
        """Name the dimension and the elements of a parameter that is a vector."""
        return None

    def follows(self) -> list[str]:
        """List what the part depends on beside place: columns of the sites, and "time"."""
        return list({x: 0 for *_, part, _ in self.children("") for x in part.follows()})

    def follows_time(self) -> bool:
        """Say whether the part links records of different times."""
        return "time" in self.follows()

    def children(self, prefix: str) -> Iterator[tuple[str, int | None, "Component", str]]:
        """List the parts inside: the field, the index in it, the part and its names' prefix."""
        for entry in fields(self):  # type: ignore[arg-type]
            value, inner = getattr(self, entry.name), prefix + self.prefixes.get(entry.name, "")
            if entry.name in self.domains:
                continue
            if isinstance(value, Component):
                yield entry.name, None, value, inner
            elif isinstance(value, list | tuple) and all(isinstance(x, Component) for x in value):
                yield from ((entry.name, k, part, f"{inner}{k}_") for k, part in enumerate(value))

    def parameters(self, context: Context, prefix: str = "") -> list[Parameter]:
        """Apply the rule to every parameter, those of the parts inside first."""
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

    def without(self, name: str) -> Self:
        """Copy with one parameter fewer."""
        return self.replaced(domains={k: x for k, x in self.domains.items() if k != name})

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
        """Put tensors, or arrays of draws, in the places of the parameters."""
        nested = self._mapped(lambda part, inner: part.bound(values, inner), prefix)
        return nested.replaced(**{name: values[prefix + name] for name in self.domains})

    def draw_count(self) -> int:
        """Count the draws that it is bound to."""
        inner = (part.draw_count() for *_, part, _ in self.children(""))
        return max((0, *inner, *(len(getattr(self, name)) for name in self.domains)))

    def drawn(self, draw: int) -> Self:
        """Keep one of the draws that it is bound to."""
        nested = self._mapped(lambda part, _: part.drawn(draw))
        return nested.replaced(**{name: getattr(self, name)[[draw]] for name in self.domains})


def require(value: Any, kind: Any, name: str, wanted: str) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kind):
        hint = "; call it, with ()" if isinstance(value, type) else ""
        raise InputError(
            (subject(name) if name.isidentifier() else name)
            + f" must be {wanted}, got {getattr(value, '__name__', value)!r}{hint}"
        )
