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


FEATURES = Clues._fields + Progress._fields
# A new feature weighs nothing, so that the script that is to fit it can run.
_SHIPPED = np.array([WEIGHTS.get(name, (0.0, 0.0)) for name in FEATURES]).T.copy()


class Model(NamedTuple):
    """`weights` has a row for candidates without partners, and one for those with."""

    weights: np.ndarray
    typical_link: float


class Lessons(NamedTuple):
    """For each of some calls, the `FEATURES` beforehand, and whether it beat the radius."""

    features: np.ndarray
    successes: np.ndarray

    @classmethod
    def joined(cls, parts: list["Lessons"]) -> "Lessons":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def shipped_model(snapshot: Snapshot) -> Model:
    return Model(_SHIPPED, typical_link(snapshot.built))


def typical_link(stored: Stored) -> float:
    lengths = stored.links.lengths
    sample = np.sort(lengths[:: 1 + len(lengths) // _SAMPLED_LINKS])
    positive = sample[sample > 0]
    return positive.item(len(positive) // 2) if len(positive) else stored.landmarks.unit / 4


def fitted(lessons: Lessons, prior: np.ndarray, firmness: float) -> np.ndarray:
    """The likeliest weights, if each pays `firmness` times its squared distance from `prior`."""
    features, successes = lessons
    linked = features[:, FEATURES.index("inverse_partners")] > 0
    return np.array(
        [
            _regression(features[rows], successes[rows], weights, firmness)
            for rows, weights in zip((~linked, linked), prior, strict=True)
        ]
    )


def _regression(x: np.ndarray, y: np.ndarray, prior: np.ndarray, firmness: float) -> np.ndarray:
    """Newton's method. scikit-learn's has no prior, and takes longer to import than this to run."""

    def loss(weights: np.ndarray) -> float:
        odds = x @ weights
        return (np.logaddexp(0, odds) - y * odds).sum() + firmness * ((weights - prior) ** 2).sum()

    weights, least = prior, loss(prior)
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(x @ weights / 2)) / 2
        slope = x.T @ (chances - y) + 2 * firmness * (weights - prior)
        curvature = (x.T * (chances * (1 - chances))) @ x + 2 * firmness * np.eye(len(prior))
        step = np.linalg.solve(curvature, slope)
        while slope @ step > 0.01 and (reached := loss(weights - step)) >= least:
            step /= 2
        if not slope @ step > 0.01:
            break
        weights, least = weights - step, reached
    return weights
