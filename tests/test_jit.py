"""What `_jit` promises of every kernel: Ctrl-C is safe, and the cache can only save time."""

import gc
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

import tspindex
from tspindex._jit import compilers, kernel, popcount
from tspindex._jit.dispatcher import Kernel
from tspindex.graph.adjacency import add_edge

compiled_only = pytest.mark.skipif(not isinstance(kernel(lambda: 0), Kernel), reason="no JIT")


class Inner(NamedTuple):
    first: np.ndarray
    second: np.ndarray


class Outer(NamedTuple):
    inner: Inner
    count: int


@kernel
def every_kind_of_result(values):
    return Outer(Inner(values[1:], values[:1]), popcount(values[0])), values, (values[2:], 0.5)


@compiled_only
def test_no_python_code_runs_while_a_kernel_returns():
    """A signal is handled in the first Python code after it, and numba's boxing would crash."""
    values, entered = np.array([7, 1, 2]), []
    every_kind_of_result(values)
    sys.setprofile(lambda frame, kind, _: kind == "call" and entered.append(frame.f_code.co_name))
    try:
        outer, same, (rest, half) = every_kind_of_result(values)
    finally:
        sys.setprofile(None)
    assert set(entered) <= {"every_kind_of_result"}
    assert (type(outer), type(outer.inner), outer.count, half) == (Outer, Inner, 3, 0.5)
    assert (outer.inner.first.tolist(), rest.tolist()) == ([1, 2], [2])
    assert same is values
    references = sys.getrefcount(outer.inner), sys.getrefcount(values)
    outer, same, (rest, half) = every_kind_of_result(values)
    assert (sys.getrefcount(outer.inner), sys.getrefcount(values)) == references


def test_all_compiled_code_goes_through_jit():
    pattern = r"(numba\.|from numba\S* import .*)\b(n?jit|g?u?vectorize|cfunc|jitclass)\b"
    assert re.search(pattern, "from numba import carray, njit")
    for file in Path(tspindex.__file__).parent.rglob("*.py"):
        assert not re.search(pattern, file.read_text("utf-8")), file


@compiled_only
def test_ctrl_c_while_compiling_is_felt_at_once_and_harms_nothing():
    fresh, interrupted = Kernel(eval("lambda word: word + 1")), threading.Event()

    class Interrupter(event.Listener):
        def on_start(self, _):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            interrupted.wait(10)

        def on_end(self, _):
            pass

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with event.install_listener("numba:compile", Interrupter()):
            with pytest.raises(KeyboardInterrupt):
                fresh(1)
            assert not fresh.signatures
    finally:
        interrupted.set()
        signal.signal(signal.SIGINT, before)
    assert fresh(1) == 2


@compiled_only
def test_a_callee_is_compiled_once_and_only_into_its_caller():
    scope = {"halved": (halved := Kernel(eval("lambda number: number // 2")))}
    caller = Kernel(eval("lambda values: halved(values[0]) + halved(4) + halved(6)", scope))
    with event.install_recorder("numba:compile") as recorder:
        assert caller(np.array([20], np.int32)) == 15
    assert sum(happened.is_start for _, happened in recorder.buffer) == 2
    assert not halved.signatures
    assert halved(8) == 4


@compiled_only
def test_numba_still_serves_others_with_what_a_kernel_had_it_compile():
    source = "lambda count: np.full(count, 7, np.int8)"
    Kernel(eval(source))(1)
    assert gc.isenabled()
    assert numba.njit(eval(source))(2).tolist() == [7, 7]


@compiled_only
@pytest.mark.parametrize("on_a_terminal", [True, False])
def test_only_a_terminal_hears_of_compiling_and_only_once(on_a_terminal, capsys, monkeypatch):
    monkeypatch.setattr(compilers, "_announce", cache(compilers._announce.__wrapped__))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_a_terminal)
    fresh = Kernel(eval("lambda number: number"))
    fresh(1), fresh(1.0)
    assert capsys.readouterr().err.count("compiling") == on_a_terminal


def test_popcount_has_a_twin():
    for word in (0, 1, 0b1011, -1, -(2**63)):
        expected = f"{word % 2**64:b}".count("1")
        assert popcount(word) == every_kind_of_result(np.array([word]))[0].count == expected


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(add_edge)) is add_edge


@compiled_only
def test_the_cache_is_never_stale_and_never_fails(tmp_path):
    package = tmp_path / "tspindex"
    source = Path(tspindex.__file__).parent
    shutil.copytree(source / "_jit", package / "_jit", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "constants.py").touch()  # a module with no kernel of its own
    (package / "user.py").write_text(
        "from tspindex._jit import kernel\nfrom tspindex.constants import VALUE\n"
        "@kernel\ndef value(): return VALUE"
    )
    program = """
import pathlib, resource, signal, sys
from tspindex._jit import cache
def ask(value=None, room=resource.RLIM_INFINITY):
    "As a new process would find it."
    if value:
        pathlib.Path("tspindex/constants.py").write_text(f"VALUE = {value}")
    sys.modules.pop("tspindex.user", None), sys.modules.pop("tspindex.constants", None)
    cache._PACKAGE_STAMP = cache._package_stamp()
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    from tspindex.user import value
    print(value(), len(value.stats.cache_hits), end="; ")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
ask(1), ask(), ask(2), ask(3, room=1024), ask()
[file] = pathlib.Path("cache").glob("*/*")
file.write_bytes(file.read_bytes()[:-1] + b"?")
ask(), ask()
"""
    env = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout == "1 0; 1 1; 2 0; 3 0; 3 0; 3 0; 3 1; ", done.stderr


@compiled_only
def test_two_writers_at_once_leave_a_right_cache(tmp_path, monkeypatch):
    """Each `Kernel` stands for a process. One saves in the midst of the other's saving."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def doubled(values):
        return values[0] + values[0]

    def overtaken(*paths):
        monkeypatch.setattr(os, "replace", replace)
        Kernel(doubled)(np.ones(1))
        replace(*paths)

    replace = os.replace
    monkeypatch.setattr(os, "replace", overtaken)
    Kernel(doubled)(np.ones(1, int))
    reader = Kernel(doubled)
    assert (reader(np.array([0.25])), reader(np.array([3]))) == (0.5, 6)
    assert len(reader.stats.cache_hits) == 2


def test_an_index_and_a_spanner_work_without_the_jit(tmp_path):
    program = """
import sys
import numpy as np
from tspindex import Index
from tspindex.baselines import Scan
from tspindex.spanners import build_spanner, stretch_factor
points = np.random.default_rng(0).random((50, 2))
words = [format(37 * number, "o") for number in range(50)]
for items, metric in ((points, "euclidean"), (words, "levenshtein")):
    for options in ({}, {"cell_size": 20, "optimize": "calls"}):
        index = Index(items[:-1], metric, **options)
        index.remove(index.add(items[-1]))
        index.save(sys.argv[1])
        index = Index.load(sys.argv[1])
        expected = Scan(items[:-1], metric).knn(items[-1], 5)
        assert index.knn(items[-1], 5).ids.tolist() == expected.ids.tolist()
graph = build_spanner(points[:20], "euclidean", 1.5).to_scipy()
assert 1 < stretch_factor(graph, points[:20], "euclidean")[0] <= 1.5
"""
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", program, tmp_path / "index"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
