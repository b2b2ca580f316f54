"""Learning, from the pairs measured so far, what a pair's clues say about its distance."""

import numpy as np

from tspindex.links.proposals import CLUES

_MEMORY = 0.6  # the weight left to earlier batches, whose clues came from fewer links
_FIRST_GUESS = np.eye(CLUES)[1]  # the distance is in proportion to the landmark misfit
_STUBBORNNESS = 1e-2  # the first guess counts as this many pairs


class Predictor:
    """Least squares from the clues to the logarithm of the distance, fitted separately for the
    pairs that share no partner (row 0 of `weights`) and for those that do (row 1).
    """

    def __init__(self) -> None:
        self._products = np.zeros((2, CLUES, CLUES))
        self._moments = np.zeros((2, CLUES))

    @property
    def weights(self) -> np.ndarray:
        products = self._products + _STUBBORNNESS * np.eye(CLUES)
        moments = self._moments + _STUBBORNNESS * _FIRST_GUESS
        return np.ascontiguousarray(np.linalg.solve(products, moments[..., None])[..., 0])

    def learn(self, clues: np.ndarray, logarithms: np.ndarray, weight: float = 1.0) -> None:
        usable = np.isfinite(clues).all(axis=1) & np.isfinite(logarithms)
        for kind in (0, 1):
            rows = usable & ((clues[:, 0] > 0) == kind)
            sample = clues[rows].astype(np.float64)
            # einsum, as the sums of a matrix product may depend on the number of threads.
            self._products[kind] += weight * np.einsum("pi,pj->ij", sample, sample)
            self._moments[kind] += weight * np.einsum("pi,p->i", sample, logarithms[rows])

    def age(self) -> None:
        self._products *= _MEMORY
        self._moments *= _MEMORY
