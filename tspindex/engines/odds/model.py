"""The odds that an object is nearer to the query than the k-th best so far: a logistic model.

Lengths enter as logarithms, in units of a typical link, so one set of weights suits any scale.
"""

from typing import NamedTuple

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import Stored
from tspindex.engines.odds.weights import WEIGHTS

_SAMPLED_LINKS = 256
_NEWTON_STEPS = 25


class Clues(NamedTuple):
    """What is known of one candidate. A *gap* is the difference between its distance and the
    query's to some third object. Its *partners* are the measured objects that it is linked to.
    """

    misfit: float  # the root mean square of its gaps at the landmarks
    centred_misfit: float  # the same, once their mean is taken off
    offset: float  # that mean, as a share of the misfit
    widest_gap: float  # at a landmark or a partner: under a metric, a lower bound
    plain_widest_gap: float  # not as a logarithm
    partners: float
    inverse_partners: float
    partner_distance: float  # the mean
    partner_misfit: float  # the mean of the partners' own `centred_misfit`
    link_length: float  # the mean
    link_misfit: float  # the root mean square of its gaps at the partners
    route: float  # a soft minimum of the routes to it through a partner: by far the best clue
    # From the features, if there are any. A *guess* is a gap between rows, scaled as a distance.
    guess: float
    rank: float  # among the objects, by their guesses
    misled: float  # how far the partners' distances were above their guesses, on average
    nearest_partner: float  # the least of the partners' distances
    slant: float  # like `route`, but with the two legs at a right angle
    steep_slant: float  # and with the link cubed, as a distance may grow faster than a gap
    remoteness: float  # the length of its own links


class Progress(NamedTuple):
    """How the search stands. It moves all the odds alike, and so never reorders a heap."""

    constant: float
    k: float
    radius: float  # the k-th least distance so far
    nearest: float  # the least
    soft_nearest: float  # a soft minimum of all, which is less the more objects are near
    best_misfits: float  # the mean `centred_misfit` of the first candidates
    calls: float
    fruitless_calls: float  # since the radius last fell
    overshoot: float  # how far beyond the radius the last few calls came out
    all_misled: float  # how far all the distances were above their guesses, on average


CLUES = Clues._fields + Progress._fields
# A new clue weighs nothing, so that the script that is to fit it can run.
_SHIPPED = {
    case: np.array([table.get(name, (0.0, 0.0)) for name in CLUES]).T.copy()
    for case, table in WEIGHTS.items()
}
# Of the shipped weights against what searches show: more is steadier, and slower to adapt.
# Landmarks and links say much the same in any data. Features do not.
_FIRM, _LOOSE = 30.0, 4.0
_FIRMNESS = np.tile(_FIRM * np.eye(len(CLUES)), (2, 1, 1))


class Lessons(NamedTuple):
    """For each of some calls, the `CLUES` beforehand, and whether it beat the radius."""

    clues: np.ndarray
    successes: np.ndarray

    @classmethod
    def joined(cls, parts: list["Lessons"]) -> "Lessons":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Model(NamedTuple):
    """The odds' `weights`: a row for candidates without partners, and one for those with.

    `firmness` has the inverse of each row's covariance, which sums up the lessons so far.
    """

    weights: np.ndarray
    typical_link: float
    firmness: np.ndarray = _FIRMNESS

    def taught(self, lessons: Lessons) -> "Model":
        """Return the likeliest model after some more lessons."""
        clues, successes = lessons
        linked = clues[:, CLUES.index("inverse_partners")] > 0
        fits = [
            _regression(clues[rows], successes[rows], weights, firmness)
            for rows, weights, firmness in zip(
                (~linked, linked), self.weights, self.firmness, strict=True
            )
        ]
        weights, firmness = map(np.array, zip(*fits, strict=True))
        return Model(weights, self.typical_link, firmness)


def shipped_model(snapshot: Snapshot) -> Model:
    """Beside stored distances, a rank by features weighs as much as they agree with the links."""
    if not snapshot.stored:
        return Model(_SHIPPED["features"], 1.0, _FIRMNESS * _LOOSE / _FIRM)
    weights = _SHIPPED["stored"]
    if agreement := snapshot.agreement.share:
        weights = weights + agreement**2 * (_SHIPPED["both"] - weights)
    return Model(weights, typical_link(snapshot.stored))


def typical_link(stored: Stored) -> float:
    lengths = stored.links.lengths
    sample = np.sort(lengths[:: 1 + len(lengths) // _SAMPLED_LINKS])
    positive = sample[sample > 0]
    return positive.item(len(positive) // 2) if len(positive) else stored.landmarks.unit / 4


def _regression(
    x: np.ndarray, y: np.ndarray, prior: np.ndarray, firmness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights and their firmness, by Newton's method. scikit-learn's has no prior."""

    def loss(weights: np.ndarray) -> float:
        odds, change = x @ weights, weights - prior
        return (np.logaddexp(0, odds) - y * odds).sum() + change @ firmness @ change / 2

    weights, least = prior, loss(prior)
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(x @ weights / 2)) / 2
        slope = x.T @ (chances - y) + firmness @ (weights - prior)
        curvature = (x.T * (chances * (1 - chances))) @ x + firmness
        step = np.linalg.solve(curvature, slope)
        while slope @ step > 0.01 and (reached := loss(weights - step)) >= least:
            step /= 2
        if not slope @ step > 0.01:
            break
        weights, least = weights - step, reached
    return weights, curvature
