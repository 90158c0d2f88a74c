"""Write docs/api.md from the docstrings of the public names."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import geocopula as gc
from geocopula.likelihoods import bivariate, factor
from geocopula.likelihoods.bivariate.base import Bivariate
from geocopula.models.copulas import Copula
from geocopula.models.estimation import Estimate

PAGE = Path(__file__).parents[1] / "docs" / "api.md"

type Named = Iterator[tuple[str, object]]


def entry(name: str, item: object) -> str:
    """Write the signature without annotations, which the docstring gives in words."""
    call = name
    if inspect.isfunction(function := item.__init__ if inspect.isclass(item) else item):
        parameters = inspect.signature(function).parameters.values()
        plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        call = textwrap.fill(f"{name}{inspect.Signature(plain)}", 100, subsequent_indent="    ")
    return f"### {name}\n\n```text\n{call}\n\n{inspect.getdoc(item)}\n```\n"


def exported(module: ModuleType) -> Named:
    found = ((name, getattr(module, name)) for name in module.__all__)
    return ((name, item) for name, item in found if callable(item) and item is not Bivariate)


def methods(kind: type, label: str) -> Named:
    """Yield the public methods and properties that are geocopula's own."""
    for owner in (x for x in kind.__mro__ if x.__module__.startswith("geocopula")):
        for name, member in vars(owner).items():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                yield f"{label}.{name}", member


def page() -> str:
    """Give the whole reference."""
    sections = {
        "geocopula": exported(gc),
        "Methods of a model": [*methods(gc.Model, "model"), ("Estimate", Estimate)],
        "Methods of every copula": methods(Copula, "copula"),
        "geocopula.margins": exported(gc.margins),
        "geocopula.diagnostics": exported(gc.diagnostics),
        "geocopula.plots": exported(gc.plots),
        "geocopula.likelihoods.bivariate": [*exported(bivariate), *methods(Bivariate, "pair")],
        "geocopula.likelihoods.factor": [("logpdf", factor.logpdf)],
    }
    parts = ["# API reference\n\nThe public names. `make docs` builds this from the docstrings.\n"]
    for title, items in sections.items():
        parts += [f"## {title}\n", *(entry(name, item) for name, item in items)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
