"""Properties of the package as a whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import tspindex

PACKAGE = Path(tspindex.__file__).parent
LAYERS = [
    {"__main__"},
    {"cli", "neighbors"},
    {"index", "baselines"},
    {"search", "storage"},
    {"cells"},
    {"spanners"},
    {"graph", "metrics"},
]


def run(code, **environment):
    command, env = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout


def test_imports_run_one_way():
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        imported = re.findall(r"from tspindex(?:\.| import )([a-z]\w*)", file.read_text("utf-8"))
        for other in (set(imported) & set(depth)) - {part}:
            assert depth.get(part, len(LAYERS)) < depth[other], f"{file} imports {other}"


def test_the_public_names():
    from tspindex import baselines, neighbors, spanners

    public = {
        name for module in (tspindex, baselines, neighbors, spanners) for name in module.__all__
    }
    assert public == {
        *("Index", "Metric", "Neighbor", "Neighbors", "check_metric"),
        *("IndexFileError", "NotAMetricError", "AESA", "LAESA", "Scan"),
        *("KNeighborsTransformer", "RadiusNeighborsTransformer"),
        *("Spanner", "DynamicSpanner", "build_spanner", "graph_spanner", "stretch_factor"),
    }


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


def test_one_query_of_a_saved_index_of_strings_loads_no_kernel(tmp_path):
    tspindex.Index(["cat", "dog"], "levenshtein").save(tmp_path / "index")
    code = f"""
from tspindex import Index
from tspindex.search.engine import loaded
print(Index.load({str(tmp_path / "index")!r}).knn("dig").objects, loaded.is_set())
"""
    assert run(code) == "['dog'] False\n"


def test_kernels_run_where_no_folder_can_take_a_cache():
    code = """
import numba.core.caching
numba.core.caching._CacheLocator.ensure_cache_path = lambda self: open("/")
from tspindex.graph.adjacency import empty_graph
print(len(empty_graph(3).degree), empty_graph.stats.cache_path)
"""
    assert run(code) == "3 None\n"
