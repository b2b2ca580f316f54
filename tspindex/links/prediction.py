"""The clues to an unmeasured pair's distance, and learning what they say from measured pairs."""

import numpy as np

from tspindex._jit import borrowing, kernel, record_dtype

# A *route* is a path of two measured pairs, its *legs*, from the source to the candidate. An
# object's *profile* is its distances to the landmarks. The predictor takes their logarithms.
CLUE_NAMES = (
    "routes",  # their number
    "profile_gap",  # the root mean square of the two profiles' differences
    "leg_gap",  # and of the differences between the two legs of a route
    "lower_bound",  # by the triangle inequality, over landmarks and routes
    "upper_bound",
    "longer_leg",  # the least over the routes
    "lesser_radius",
    "greater_radius",
    "source_remoteness",  # the mean of a profile
    "candidate_remoteness",
    "centred_gap",  # `profile_gap`, with each profile's mean removed
    "feature_gap",  # between their rows of features, if there are any
    "feature_radius",  # the candidate's, among those rows
    "constant",  # for the intercept
)
CLUES = record_dtype([(name, "f4") for name in CLUE_NAMES])
CLUE_COUNT = len(CLUE_NAMES)
_ROUTES = CLUE_NAMES.index("routes")

# The weight left to earlier rounds. More steadies the fit; less follows the links as they improve.
_MEMORY = 0.6
# Until there is data, a distance is its profile gap. That guess counts as a hundredth of a pair.
_FIRST_GUESS = np.eye(CLUE_COUNT)[CLUE_NAMES.index("profile_gap")]
_GUESS_WEIGHT = 1e-2
# A pair with loose bounds may be far nearer than it seems, and even a miss opens routes into
# another cluster. So a guess is lowered by this share of the gap between the bounds' logarithms.
_OPTIMISM = 0.15
_TELLING_FEATURES = 0.3  # a weight of theirs at which no optimism is left


class Predictor:
    """Least squares from the clues to the logarithm of the distance, fitted separately for the
    pairs without a route (row 0 of `weights`) and for those with one (row 1).
    """

    def __init__(self) -> None:
        self._products = np.zeros((2, CLUE_COUNT, CLUE_COUNT))
        self._moments = np.zeros((2, CLUE_COUNT))

    @property
    def weights(self) -> np.ndarray:
        products = self._products + _GUESS_WEIGHT * np.eye(CLUE_COUNT)
        moments = self._moments + _GUESS_WEIGHT * _FIRST_GUESS
        return np.linalg.solve(products, moments[..., None])[..., 0].astype(np.float32)

    @property
    def optimistic_weights(self) -> np.ndarray:
        weights = self.weights
        # Features that weigh much already lead into other clusters.
        by_features = weights[:, CLUE_NAMES.index("feature_gap")].max() / _TELLING_FEATURES
        optimism = _OPTIMISM * np.clip(1 - by_features, 0, 1)
        weights[:, CLUE_NAMES.index("upper_bound")] -= optimism
        weights[:, CLUE_NAMES.index("lower_bound")] += optimism
        return weights

    def learn(self, clues: np.ndarray, log_distances: np.ndarray) -> None:
        """Refit the weights with some measured pairs, given a row of clues for each."""
        usable = np.isfinite(clues).all(axis=1) & np.isfinite(log_distances)
        for has_route in (0, 1):
            rows = usable & ((clues[:, _ROUTES] > 0) == has_route)
            sample = clues[rows].astype(np.float64)
            # einsum, as the sums of a matrix product may depend on the number of threads.
            self._products[has_route] += np.einsum("pi,pj->ij", sample, sample)
            self._moments[has_route] += np.einsum("pi,p->i", sample, log_distances[rows])

    def age(self) -> None:
        self._products *= _MEMORY
        self._moments *= _MEMORY


@kernel
def logarithms(clues: np.ndarray, tiny: np.float32, has_features: bool) -> np.ndarray:
    """A row of numbers for each record of `CLUES`. `tiny` keeps a distance of 0 finite."""
    values, logs = clues.view(np.float32), np.empty(len(clues) * CLUE_COUNT, np.float32)
    for i in range(len(values)):
        logs[i] = quick_log(values[i] + tiny)
    named = logs.view(CLUES)
    for i in range(len(clues)):  # these two are no distances
        named[i].routes, named[i].constant = quick_log(clues[i].routes + np.float32(1)), 1
        named[i].feature_gap *= has_features
        named[i].feature_radius *= has_features
    return logs.reshape(len(clues), CLUE_COUNT)


@borrowing
def predict(weights: np.ndarray, clues: np.ndarray) -> np.float32:
    """The logarithm of one pair's distance."""
    has_route, total = int(clues[_ROUTES] > 0), np.float32(0)
    for i in range(CLUE_COUNT):
        total += weights[has_route, i] * clues[i]
    return total


@borrowing
def quick_log(value: np.float32) -> np.float32:
    """The natural logarithm to within 0.006: a float's exponent, and a parabola through its
    fraction. Unlike the true one, it compiles to vector instructions.
    """
    bits = np.float32(value).view(np.int32)
    exponent = np.float32(np.int32(bits >> 23) - np.int32(127))
    fraction = np.float32(np.int32(bits & 0x7FFFFF)) * np.float32(2.0**-23)
    bend = np.float32(0.3466) * fraction * (np.float32(1) - fraction)
    return np.float32(0.6931472) * (exponent + fraction + bend)
