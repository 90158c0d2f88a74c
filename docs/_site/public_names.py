"""The directive `public-names`, which documents what a module exports, so no list can go stale.

    ```{public-names} geocopula
    :from: models.copulas
    ```

`from` keeps the names that are defined under those modules, `only` keeps those listed, and
`without` drops them. `methods` adds those listed, or all. A public name that no page documents
fails the build.
"""

import inspect
import re
from importlib import import_module
from typing import Any

from docutils import nodes
from myst_parser.mocking import MockRSTParser
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, new_document

PUBLIC = ["geocopula", *(f"geocopula.{x}" for x in ("margins", "diagnostics", "plots", "extend"))]
LOG = logging.getLogger(__name__)
BAR = re.compile(r"(`+[^`]*`+)|\|")


def exported(module: str) -> dict[str, object]:
    """Give a module's public classes and functions, but for those that `gc` itself has."""
    home = import_module(module)
    things = {name: getattr(home, name) for name in home.__all__}
    elsewhere = [] if module == "geocopula" else exported("geocopula").values()
    return {name: x for name, x in things.items() if callable(x) and x not in elsewhere}


def entry(name: str, thing: object, methods: list[str]) -> list[str]:
    """Give the autodoc directives for one name."""
    if not inspect.isclass(thing):
        return [f".. autofunction:: {name}", ""]
    lines = [f".. autoclass:: {name}{arguments(thing)}", ""]
    for member in own_members(thing) if methods == ["all"] else methods:
        kind = "method" if inspect.isroutine(getattr(thing, member)) else "property"
        lines += [f"   .. auto{kind}:: {member}", ""]
    return lines


def arguments(kind: type) -> str:
    """Give a class's own signature, which a metaclass such as PyMC's hides from autodoc."""
    if not inspect.isfunction(kind.__init__):
        return ""
    given = list(inspect.signature(kind.__init__).parameters.values())[1:]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in given]))


def own_members(kind: type) -> list[str]:
    """List the documented methods and then the properties that are geocopula's own."""
    owners = [owner for owner in kind.__mro__ if owner.__module__.startswith("geocopula")]
    found = {
        name: isinstance(member, property)
        for owner in owners
        for name, member in vars(owner).items()
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))
        if inspect.getdoc(member)
    }
    return sorted(found, key=found.__getitem__)


class PublicNames(SphinxDirective):
    """A table of names, and then each one's docstring."""

    required_arguments = 1
    option_spec = dict.fromkeys(["from", "only", "without", "methods"], str.split)

    def run(self) -> list[nodes.Node]:
        """Write the entries as reStructuredText, the language of docstrings, and parse them."""
        module = self.arguments[0]
        homes = tuple(f"geocopula.{home}" for home in self.options.get("from", [""]))
        things = {
            name: thing
            for name, thing in exported(module).items()
            if "from" not in self.options or thing.__module__.startswith(homes)
            if name in self.options.get("only", [name])
            if name not in self.options.get("without", [])
        }
        lines = [f".. currentmodule:: {module}", ""]
        if len(things) > 2:
            lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {x}" for x in things), ""]
        for name, thing in things.items():
            lines += entry(name, thing, self.options.get("methods", []))
        document = new_document(self.state.document["source"], self.state.document.settings)
        MockRSTParser().parse("\n".join(lines), document)
        return document.children


def check_complete(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that has no entry."""
    documented = env.domains.python_domain.objects
    for module in PUBLIC:
        for name, thing in exported(module).items():
            if documented.keys().isdisjoint([f"{module}.{name}", f"{thing.__module__}.{name}"]):
                LOG.warning("no page of docs/reference holds %s.%s", module, name)


def keep_bars(app: Sphinx, *about: Any) -> None:
    """Let |x| in a docstring's prose be an absolute value, and not a substitution."""
    lines = about[-1]
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = BAR.sub(lambda found: found[1] or r"\|", line)


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect to Sphinx."""
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("env-check-consistency", check_complete)
    return {"parallel_read_safe": True}
