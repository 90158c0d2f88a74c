"""Write docs/api.md from the docstrings of the public names."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import geocopula as gc
from geocopula.likelihoods import bivariate, factor

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = {
    "geocopula": gc,
    "geocopula.margins": gc.margins,
    "geocopula.diagnostics": gc.diagnostics,
    "geocopula.plots": gc.plots,
    "geocopula.likelihoods.bivariate": bivariate,
    "geocopula.likelihoods.factor": factor,
}


def call(name: str, item: object) -> str:
    """Write the signature without annotations, which the docstring gives in words."""
    try:
        parameters = inspect.signature(item.__init__ if inspect.isclass(item) else item).parameters
    except (TypeError, ValueError):
        return name
    plain = [p.replace(annotation=p.empty) for p in parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def entry(level: int, name: str, item: object) -> str:
    text = textwrap.fill(call(name, item), 100, subsequent_indent="    ")
    return f"{'#' * level} {name}\n\n```text\n{text}\n\n{inspect.getdoc(item)}\n```\n"


def members(kind: type, written: set) -> Iterator[tuple[str, object]]:
    """Yield the public methods that are geocopula's own, each under the first class that has it."""
    for owner in kind.__mro__:
        if owner.__module__.startswith("geocopula") and owner not in written:
            written.add(owner)
            for name, member in vars(owner).items():
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    yield name, member


def section(title: str, module: ModuleType, written: set) -> Iterator[str]:
    yield f"## {title}\n"
    for name in module.__all__:
        item = getattr(module, name)
        if callable(item) and item not in written:
            own = list(members(item, written)) if inspect.isclass(item) else []
            yield entry(3, name, item)
            yield from (entry(4, f"{name}.{key}", member) for key, member in own)


def page() -> str:
    """Give the whole reference."""
    written: set = set()
    head = (
        "# API reference\n\nBuilt from the docstrings by `make docs`. A method that many classes "
        "share, such as a copula's\n`simulate`, is listed under the first of them.\n"
    )
    parts = [text for title, module in MODULES.items() for text in section(title, module, written)]
    return "\n".join([head, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
