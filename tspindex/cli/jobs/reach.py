"""How far apart two records can be, and still have something in common."""

import math

from tspindex.cli.jobs.compared import Compared
from tspindex.cli.messages import say
from tspindex.metrics.distance import ROUNDING

# The distance between any two objects that share no word, member, bit or coordinate.
_UNRELATED = {
    **dict.fromkeys(("jaccard", "tanimoto", "shingles", "cosine", "relative_levenshtein"), 1.0),
    **dict.fromkeys(("tfidf", "lsa", "trigrams", "angular"), math.pi / 2),
    "jensenshannon": math.sqrt(math.log(2)),
}
_MAY_BE_NEGATIVE = ("cosine", "angular")


def within_reach(radius: float | None, *sides: Compared) -> float | None:
    """`radius`, or a smaller one that leaves out the records with nothing in common.

    Those are all equally far away, so the first of them would pass for the nearest.
    """
    metric = sides[0].metric
    if not isinstance(metric, str) or metric not in _UNRELATED:
        return radius
    if metric in _MAY_BE_NEGATIVE and any(x.min() < 0 for side in sides for x in side.objects):
        return radius  # a right angle is then a distance like any other
    limit, counts_edits = _UNRELATED[metric], metric == "relative_levenshtein"
    if radius is not None and limit <= radius < math.inf:
        say(
            "warning",
            f"{metric} is never above {limit:.3g} for a match, so this radius excludes nothing"
            + (". To count edits, pass --metric levenshtein" if counts_edits else ""),
        )
    if counts_edits:  # only an empty text is that far away
        return radius
    return min(limit * (1 - ROUNDING), math.inf if radius is None else radius)
