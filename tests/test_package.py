"""Properties of the package as a whole."""

import ast
import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import tspindex
from tools.api_page import NAMES

PACKAGE = Path(tspindex.__file__).parent

# Within each folder, a part may import only parts of later layers. Unlisted parts come last, and
# may import each other.
LAYERS = {
    "tspindex": [
        "__main__",
        "cli neighbors",
        "index baselines check",
        "clusters",
        "joins",
        "search",
        "storage",
        "engines",
        "cells",
        "features",
        "spanners links",
        "named",
        "objects",
        "graph metrics",
    ],
    "tspindex.spanners": ["stretch", "build graphs", "builders", "dynamic"],
    "tspindex.spanners.builders": ["methods", "massive nets recursive", "greedy"],
}


def name_of(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_in(source):
    """The dotted name of everything that is imported, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = [
    (name_of(file), imported)
    for file in sorted(PACKAGE.rglob("*.py"))
    for imported in imports_in(file.read_text("utf-8"))
    if imported.startswith("tspindex.")
]


def crossings():
    """Each import as (folder, from this part of it, to that part), where the two paths fork.

    A folder's `__init__` is its front, and stands outside the layers.
    """
    for module, imported in IMPORTS:
        ours, theirs = module.split("."), imported.split(".")
        shared = next(i for i, part in enumerate(theirs) if ours[i : i + 1] != [part])
        if ours[shared] != "__init__":
            yield ".".join(ours[:shared]), ours[shared], theirs[shared]


def run(code, **environment):
    command, env = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_down_the_layers(folder):
    depth = {part: i for i, layer in enumerate(LAYERS[folder]) for part in layer.split()}
    last = len(LAYERS[folder])
    wrong = {
        (ours, theirs)
        for where, ours, theirs in crossings()
        if where == folder and theirs in depth and depth.get(ours, last) >= depth[theirs]
    }
    assert not wrong


def test_every_part_of_the_package_has_a_layer():
    parts = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    named = {part.removesuffix(".py") for part in parts if not part.startswith("_")}
    assert named <= set(" ".join(LAYERS["tspindex"]).split())


def test_the_parts_of_no_folder_import_each_other_in_a_circle():
    order = TopologicalSorter()
    for folder, ours, theirs in crossings():
        order.add(f"{folder}.{ours}", f"{folder}.{theirs}")
    assert list(order.static_order())  # or CycleError names the circle


def test_no_module_imports_the_underscored_name_of_another():
    """Only the helpers at the top, which lie beside the public modules, have such file names."""
    private = re.compile(r"tspindex\.\w+.*\._(?!_)")
    assert [(module, name) for module, name in IMPORTS if private.match(name)] == []


def foreign_private_attributes(source):
    """Those of anything but `self` that the module itself neither defines nor gives to `self`."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.attr for node in attributes if getattr(node.value, "id", "") in ("self", "cls")}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return {node.attr for node in attributes if re.match("_[a-z]", node.attr)} - own


def test_no_module_touches_the_private_attribute_of_another():
    """Other libraries' are not ours to check."""
    assert foreign_private_attributes("index._snapshot.size") == {"_snapshot"}
    sources = {name_of(file): file.read_text("utf-8") for file in PACKAGE.rglob("*.py")}
    ours = set(re.findall(r"(?:self\.|def )(_[a-z]\w*)", "".join(sources.values())))
    ours -= {"_backend", "_pool", "_replace"}  # which joblib and a NamedTuple have too
    touched = {name: foreign_private_attributes(text) & ours for name, text in sources.items()}
    assert {name: attributes for name, attributes in touched.items() if attributes} == {}


def test_the_public_names_are_those_of_the_api_page():
    listed = {module: set(names.split()) for module, names in NAMES.items()}
    exporting = {
        name_of(file).removesuffix(".__init__")
        for file in [*PACKAGE.glob("[a-z]*.py"), PACKAGE / "__init__.py"]
        if "__all__" in file.read_text("utf-8")
    }
    assert {name: set(import_module(name).__all__) for name in {*exporting, *listed}} == listed


def test_a_second_process_compiles_nothing():
    code = """
from numba.core import event
from tspindex import Index
with event.install_recorder("numba:compile") as recorder:
    index = Index([(i, i % 7) for i in range(99)], "euclidean", cell_size=40)
    index.remove(index.add((1, 2)))
    index.knn((3, 3), 5), index.within((3, 3), 5)
print(len(recorder.buffer))
"""
    run(code)
    assert run(code) == "0\n"


@pytest.mark.parametrize("options", [{}, {"budget": 20}])
def test_one_query_of_a_saved_index_of_strings_loads_no_kernel(tmp_path, words, options):
    tspindex.Index([*words, "dog"], "levenshtein", **options).save(tmp_path / "index")
    code = f"""
import gc
from tspindex import Index, _clock
from tspindex._jit.dispatcher import Kernel
_clock.now = lambda: 0.0
found = Index.load({str(tmp_path / "index")!r}).knn("dog").objects
print(found, [k.__name__ for k in gc.get_objects() if type(k) is Kernel and k.signatures])
"""
    assert run(code) == "['dog'] []\n"


def test_a_small_index_under_a_function_loads_no_kernel(tmp_path):
    code = f"""
import gc
from tspindex import Index
from tspindex._jit.dispatcher import Kernel
index = Index(range(0, 990, 10), lambda a, b: abs(a - b))
index.remove(index.add(7))
index.save({str(tmp_path / "index")!r})
index = Index.load({str(tmp_path / "index")!r}, index.metric)
print(index.knn(42, 2).objects, index.within(42, 5).objects, index.knn(42).calls < 5)
index.medoids(3), index.farthest_first(3), index.linkage(), index.linkage("single")
print([k.__name__ for k in gc.get_objects() if type(k) is Kernel and k.signatures])
"""
    assert run(code) == "[40, 50] [40] True\n[]\n"


def test_kernels_run_where_no_folder_can_take_a_cache():
    code = """
import numba.core.caching
numba.core.caching._CacheLocator.ensure_cache_path = lambda self: open("/")
from tspindex.graph.dijkstra import new_frontier
print(len(new_frontier(3).label), new_frontier.stats.cache_path)
"""
    assert run(code) == "3 None\n"
