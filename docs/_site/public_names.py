"""The directive `public-names`, which documents what a module exports, so no list can go stale.

    ```{public-names} geocopula
    :from: models.copulas
    ```

`from` keeps the names that are defined under those modules. A public name that no page documents
fails the build.
"""

import inspect
from importlib import import_module

from docutils import nodes
from docutils.parsers.rst import directives
from myst_parser.mocking import MockRSTParser
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, new_document


def exported(module: str) -> dict[str, object]:
    """Give a module's public classes and functions."""
    home = import_module(module)
    things = {name: getattr(home, name) for name in home.__all__}
    return {name: thing for name, thing in things.items() if callable(thing)}


def entry(name: str, thing: object, methods: bool) -> list[str]:
    """Give the autodoc directives for one name."""
    if not inspect.isclass(thing):
        return [f".. autofunction:: {name}", ""]
    lines = [f".. autoclass:: {name}", ""]
    for member in own_members(thing) if methods else ():
        kind = "method" if inspect.isroutine(getattr(thing, member)) else "property"
        lines += [f"   .. auto{kind}:: {member}", ""]
    return lines


def own_members(kind: type) -> list[str]:
    """List the documented methods and properties that are geocopula's own, in source order."""
    owners = [owner for owner in kind.__mro__ if owner.__module__.startswith("geocopula")]
    found = {
        name: None
        for owner in owners
        for name, member in vars(owner).items()
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))
        if inspect.getdoc(member)
    }
    return list(found)


class PublicNames(SphinxDirective):
    """A table of names, and then each one's docstring."""

    required_arguments = 1
    option_spec = {"from": str.split, "only": str.split, "methods": directives.flag}

    def run(self) -> list[nodes.Node]:
        """Write the entries as reStructuredText, the language of docstrings, and parse them."""
        module = self.arguments[0]
        homes = tuple(f"geocopula.{home}" for home in self.options.get("from", [""]))
        things = {
            name: thing
            for name, thing in exported(module).items()
            if "from" not in self.options or thing.__module__.startswith(homes)
            if name in self.options.get("only", [name])
        }
        lines = [f".. currentmodule:: {module}", ""]
        if len(things) > 2:
            lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {x}" for x in things), ""]
        for name, thing in things.items():
            lines += entry(name, thing, "methods" in self.options)
        document = new_document(self.state.document["source"], self.state.document.settings)
        MockRSTParser().parse("\n".join(lines), document)
        return document.children


def check_complete(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that has no entry."""
    documented = env.domains.python_domain.objects
    for name in exported("geocopula"):
        if f"geocopula.{name}" not in documented:
            logging.getLogger(__name__).warning("no page of docs/reference holds gc.%s", name)


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect to Sphinx."""
    app.add_directive("public-names", PublicNames)
    app.connect("env-check-consistency", check_complete)
    return {"parallel_read_safe": True}
