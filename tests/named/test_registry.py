import subprocess
import sys

import pytest

from tspindex import NotAMetricError
from tspindex.named.registry import NAMES, resolve


@pytest.mark.parametrize("name", NAMES)
def test_an_encoder_knows_its_name(name):
    assert resolve(name).name == name


@pytest.mark.parametrize(
    ("name", "reason", "instead"),
    [
        ("osa", "triangle", "damerau_levenshtein"),
        ("jaro_winkler", "similarity", "damerau_levenshtein"),
        ("Jaro-Winkler", "similarity", "damerau_levenshtein"),
        ("dtw", "triangle", "euclidean"),
        ("sqeuclidean", "triangle", "euclidean"),
        ("dice", "triangle", "jaccard"),
        ("kl", "symmetric", "jensenshannon"),
    ],
)
def test_non_metrics_are_refused_with_a_reason_and_a_substitute(name, reason, instead):
    with pytest.raises(
        NotAMetricError, match=f"'{name}' is not a metric.*{reason}.*{instead}"
    ) as caught:
        resolve(name)
    assert ("triangle=False" in str(caught.value)) == (reason != "symmetric")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="got metric='levenstein'") as caught:
        resolve("levenstein")
    assert all(repr(name) in str(caught.value) for name in NAMES)


def test_another_librarys_name_points_to_ours():
    with pytest.raises(ValueError, match="'jensenshannon'"):
        resolve("Jensen-Shannon")


def test_a_metric_is_a_name_or_callable():
    with pytest.raises(TypeError, match="metric=None"):
        resolve(None)


def test_resolving_loads_only_what_the_metric_needs():
    script = """
import sys
from tspindex.named.registry import NAMES, resolve
resolve(max)
print(*{"numba", "rapidfuzz", "scipy", "sklearn"} & set(sys.modules), end="|")
list(map(resolve, NAMES))
print(*{"scipy.sparse", "sklearn"} & set(sys.modules), end="")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "|"
