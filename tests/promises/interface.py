"""The public signatures and command-line flags as plain data, and what breaks a caller of them."""

import argparse
import inspect
from functools import cached_property

import geocopula as gc
from geocopula import cli
from geocopula.likelihoods import bivariate, factor

MODULES = {
    "gc": gc,
    "margins": gc.margins,
    "diagnostics": gc.diagnostics,
    "plots": gc.plots,
    "bivariate": bivariate,
    "factor": factor,
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(function):
    """List each argument's name, kind and, if it has one, its default's repr."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [_shown(p.default)])]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _shown(default):
    plain = default is None or isinstance(default, bool | int | float | str | tuple)
    return repr(default) if plain else "..."


def _members(kind):
    for name in dir(kind):
        owner = next(x for x in kind.__mro__ if name in vars(x))
        if name[0] != "_" and owner.__module__.startswith("geocopula"):
            member = vars(owner)[name]
            if isinstance(member, property | cached_property):
                yield name, None
            elif inspect.isfunction(member):
                yield name, parameters(member)


def signatures():
    """Map every public name to its arguments; to None where it is not called."""
    found = {}
    for label, module in MODULES.items():
        for name in module.__all__:
            thing, path = getattr(module, name), f"{label}.{name}"
            if inspect.isclass(thing):
                own = inspect.isfunction(thing.__init__)
                found[path] = parameters(thing.__init__) if own else None
                found |= {f"{path}.{member}": value for member, value in _members(thing)}
            else:
                found[path] = parameters(thing) if callable(thing) else None
    return found


def resolve(path):
    """Find what a path such as "gc.Model.fit" names today."""
    label, *names = path.split(".")
    thing = MODULES[label]
    for name in names:
        if name in getattr(thing, "__dataclass_fields__", ()):
            return None
        thing = getattr(thing, name)
    return thing


def broken_calls(old, new):
    """Say how a call written for the arguments `old` could fail or change under `new`."""
    now = {name: rest for name, *rest in new}
    kinds = {kind for kind, *_ in now.values()}
    order = [name for name, kind, *_ in new if kind in POSITIONAL]
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and order[place : place + 1] != [name]:
            yield f"{name} is no longer argument {place + 1}"
        elif default and now[name][1:] != default:
            yield f"the default of {name} was {default[0]}"
    before = {name for name, *_ in old}
    for name, kind, *default in new:
        if name not in before and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def flags(parser=None, command="geocopula"):
    """Map every command's flags and positional arguments to what they accept."""
    found = {}
    for action in (parser or cli.parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags(child, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.dest]:
            found[f"{command} {flag}"] = {
                "nargs": action.nargs,
                "required": action.required,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": action.choices and list(action.choices),
                "default": repr(action.default),
            }
    return found
