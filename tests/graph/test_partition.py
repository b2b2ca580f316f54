import numpy as np
import pytest

from tspindex.graph.partition import partition


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_first_cut_is_across_the_principal_axis(scale):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(5, 5)) @ rng.normal(size=(5, 400))
    along = np.linalg.svd(table - table.mean(axis=1, keepdims=True))[2][0]
    half, _ = partition(table * scale, 2)
    assert abs(np.mean(along[half] > np.median(along)) - 0.5) >= 0.49


def test_the_order_of_summing_changes_nothing():
    """On a grid two axes tie, and rounding would choose between them."""
    table = np.indices((12, 12, 12)).reshape(3, -1) * 0.1
    cells = [cell.tolist() for cell in partition(table, 7)]
    assert sorted(position for cell in cells for position in cell) == list(range(12**3))
    assert {len(cell) for cell in cells} == {246, 247}
    assert [cell.tolist() for cell in partition(np.asfortranarray(table), 7)] == cells
