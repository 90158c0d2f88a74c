"""The shape of the package: what imports what, what is installed and what is public."""

import ast
import inspect
import tomllib
from importlib.util import resolve_name

import pytest

import geocopula as gc
from support import ROOT

FOLDERS = ["stations", "likelihoods", "fields", "models", "diagnostics", "api"]
"""Each imports only from those before it."""


def package_of(folder):
    parts = folder.relative_to(ROOT).parts
    return ".".join(["geocopula", *parts[parts[0] == "api" :]])


def imported(file):
    """The full names that a file imports, wherever in it."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file.parent))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    return [(str(file.relative_to(ROOT)), name) for file in files for name in imported(file)]


@pytest.mark.parametrize("folder", FOLDERS[:-1])
def test_a_folder_imports_only_from_those_before_it(folder):
    allowed = tuple(f"geocopula.{name}." for name in FOLDERS[: FOLDERS.index(folder) + 1])
    own = [entry for entry in imports_of(folder) if entry[1].startswith("geocopula")]
    assert [entry for entry in own if not f"{entry[1]}.".startswith(allowed)] == []


ROOMS = [
    "inputs",
    "parameters",
    "margins",
    "correlations",
    "copulas",
    "assembly",
    "inference",
    "prediction",
]
"""Each imports only from those before it, and from `work`; the other rooms follow `Model`."""


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_from_those_before_it(room):
    allowed = {"work", *ROOMS[: ROOMS.index(room) + 1]}
    own = [x for x in imports_of(f"models/{room}") if x[1].startswith("geocopula.models.")]
    assert [entry for entry in own if entry[1].split(".")[2] not in allowed] == []


def borrowed_private_names(file):
    """Private attributes that a file uses and does not define, and private names it imports."""
    nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
    names = [
        (x, getattr(x, "attr", None) or x.id)
        for x in nodes
        if isinstance(x, ast.Attribute | ast.Name)
    ]
    own = {name for x, name in names if isinstance(x.ctx, ast.Store)}
    own |= {x.name for x in nodes if isinstance(x, ast.FunctionDef | ast.ClassDef)}
    used = {name for x, name in names if isinstance(x, ast.Attribute)} - own
    used |= {x.rpartition(".")[2] for x in imported(file) if x.startswith("geocopula")}
    return {name for name in used if name.startswith("_") and not name.endswith("__")}


def test_no_module_uses_anothers_private_names():
    of_libraries = {"_replace", "_asdict", "_fields", "_make", "_repr_latex_"}
    of_libraries |= {"_py_func", "_cache_path", "_impl", "_library"}  # Numba's, which is capped.
    files = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")]
    found = {str(x.relative_to(ROOT)): borrowed_private_names(x) - of_libraries for x in files}
    assert {file: names for file, names in found.items() if names} == {}


def test_models_has_few_loose_files():
    assert len(list((ROOT / "models").glob("*.py"))) <= 8


def test_margins_and_plots_can_be_imported_from():
    from geocopula.margins import Rain
    from geocopula.plots import rain_maps

    assert (Rain, rain_maps) == (gc.margins.Rain, gc.plots.rain_maps)


@pytest.mark.parametrize("folder", ["stations", "fields"])
def test_data_and_fields_need_no_pymc(folder):
    assert [entry for entry in imports_of(folder) if entry[1].startswith("pymc")] == []


def test_pyproject_lists_every_package_and_the_version():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    folders = {file.parent for name in FOLDERS for file in (ROOT / name).rglob("*.py")}
    assert sorted(settings["tool"]["setuptools"]["packages"]) == sorted(map(package_of, folders))
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []
    assert settings["project"]["version"] == gc.__version__


def test_the_stub_holds_the_public_names_and_no_others():
    stub = ast.parse((ROOT / "api" / "__init__.pyi").read_text("utf-8"))
    homes = {
        alias.asname: resolve_name(f".{node.module or ''}", "geocopula")
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert sorted(homes) == gc.__all__
    for name, home in homes.items():
        assert getattr(__import__(home, fromlist=[name]), name) is getattr(gc, name)


def documented(thing):
    # A dataclass without a docstring is given its signature as one.
    return bool(thing.__doc__) and not thing.__doc__.startswith(f"{thing.__name__}(")


@pytest.mark.parametrize("module", ["", "margins", "diagnostics", "plots"])
def test_every_public_name_resolves_and_has_a_docstring(module):
    home = getattr(gc, module) if module else gc
    things = [getattr(home, name) for name in home.__all__]
    methods = [
        method
        for thing in filter(inspect.isclass, things)
        for name, method in inspect.getmembers(thing, inspect.isfunction)
        if not name.startswith("_") and method.__module__.startswith("geocopula")
    ]
    assert [thing.__name__ for thing in things if not documented(thing)] == []
    assert [method.__qualname__ for method in methods if not inspect.getdoc(method)] == []
