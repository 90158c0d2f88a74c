"""A model's parts and priors as plain JSON values. Reading them builds only registered classes."""

from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np
from pytensor.graph import Variable

from ...likelihoods import factor
from ...stations import pairs
from ...stations.errors import InputError
from ..assembly.problem import Specification
from ..parameters import Described
from ..parameters.priors import FAMILIES, Prior
from ..parameters.registry import name_of, origin, register_class, registered

_LONGEST_PRIOR = 1_000_000

# These are not parts of the zoo, but files name them too.
for _name, _class in {
    **{f"factors.{x.__name__}": x for x in (factor.Exponential, factor.Pareto, factor.Weibull)},
    **{x.__name__: x for x in (pairs.Nearest, pairs.Within)},
    "Model": Specification,
}.items():
    register_class(_name)(_class)


def prior_to_json(prior: Prior) -> dict[str, Any]:
    """Write a prior, or refuse it by name."""
    if prior.other is not None:
        raise InputError(
            f"a {prior.family} prior cannot be saved. These can, also inside pm.Truncated: "
            f"{', '.join(FAMILIES)}. To keep the posterior alone, use idata.to_netcdf(path)"
        )
    return {
        "prior": prior.family,
        "arguments": prior.arguments,
        "bounds": prior.bounds,
        "scaled": prior.scaled,
    }


def prior_from_json(stored: dict[str, Any]) -> Prior:
    """Read a prior."""
    if stored["prior"] not in FAMILIES:
        raise ValueError(f"it names the unknown prior {stored['prior']!r}")
    if unknown := {"shape", "size"} & set(stored["arguments"]):
        raise ValueError(f"its {stored['prior']} prior has the unknown argument {unknown.pop()!r}")
    arguments = {
        name: np.asarray(value, float).tolist() for name, value in stored["arguments"].items()
    }
    if any(np.ndim(x) > 1 for x in arguments.values()):  # They would broadcast to any size.
        raise ValueError(f"its {stored['prior']} prior has a matrix for an argument")
    return Prior(
        stored["prior"],
        arguments,
        stored["bounds"] and tuple(stored["bounds"]),
        scaled=stored["scaled"],
    )


def to_json(value: Any) -> Any:
    """Write a specification, or any of its arguments."""
    if isinstance(value, Variable):
        return prior_to_json(Prior.of(value)) | {"shape": value.type.shape}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(to_json, value))
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "items"):
        return {"items": {name: to_json(item) for name, item in value.items()}}
    if (saved_name := name_of(type(value))) is None:
        raise InputError(
            f"{type(value).__name__} is not a class of geocopula and is not registered, so it "
            'cannot be saved; put @gc.extend.register("a_name") above it'
        )
    # Arguments at their defaults are written too: a later release may have other defaults.
    arguments = {f.name: to_json(getattr(value, f.name)) for f in fields(value)}
    source = origin(type(value))
    foreign = {} if source.startswith("geocopula.") else {"defined_as": source}
    return {"class": saved_name, "arguments": arguments, **foreign}


def _class_of(stored: dict[str, Any]) -> Any:
    """Look a class up. Where it was defined is only quoted, never imported."""
    if stored["class"] in (known := registered()):
        return known[stored["class"]]
    module, _, name = str(stored.get("defined_as", "")).rpartition(".")
    remedy = {
        "": "upgrade geocopula",
        "__main__": f"run or import the script or cell that defines {name}, and load again",
    }.get(module, f"import the module {module!r}, which defines {name}, and load again")
    raise ValueError(f"it names the unknown class {stored['class']!r}; {remedy}")


def from_json(stored: Any) -> Any:
    """Read what `to_json` wrote."""
    if isinstance(stored, list):
        return list(map(from_json, stored))
    if not isinstance(stored, dict):
        return stored
    if "prior" in stored:
        if len(shape := tuple(stored["shape"])) > 1 or max(shape, default=0) > _LONGEST_PRIOR:
            raise ValueError(f"it has a prior of the shape {shape}")
        return replace(prior_from_json(stored), scaled=False).dist(shape)
    if "items" in stored:
        return {name: from_json(item) for name, item in stored["items"].items()}
    cls = _class_of(stored)
    # Those that equal today's defaults are left out, so that a part prints as it was typed.
    defaults = {f.name: to_json(f.default) for f in fields(cls) if f.default is not MISSING}
    given = (getattr(cls, "saved_defaults", {}) | stored["arguments"]).items()
    arguments = {name: from_json(x) for name, x in given if x != defaults.get(name, MISSING)}
    return cls.from_arguments(arguments) if issubclass(cls, Described) else cls(**arguments)
