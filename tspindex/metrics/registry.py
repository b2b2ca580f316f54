"""From the `metric` argument to a `Space`."""

from importlib import import_module
from typing import Any, Literal

from tspindex._arguments import one_of
from tspindex._errors import NotAMetricError, brief
from tspindex.metrics.custom import CustomSpace, Metric
from tspindex.metrics.space import Space

Kind = Literal["string", "vector", "set", "text", "hash", "fingerprint"]

# The kind of object that each name compares, and its space. A space is imported on first use, so
# that nobody waits for a library that another metric needs.
_METRICS: dict[str, tuple[Kind, str]] = {
    "levenshtein": ("string", "strings.StringSpace"),
    "relative_levenshtein": ("string", "strings.RelativeSpace"),
    "damerau_levenshtein": ("string", "strings.StringSpace"),
    "indel": ("string", "strings.StringSpace"),
    "hamming": ("string", "strings.StringSpace"),
    "euclidean": ("vector", "vectors.VectorSpace"),
    "manhattan": ("vector", "vectors.VectorSpace"),
    "chebyshev": ("vector", "vectors.VectorSpace"),
    "l1": ("vector", "vectors.VectorSpace"),
    "l2": ("vector", "vectors.VectorSpace"),
    "cityblock": ("vector", "vectors.VectorSpace"),
    "minkowski": ("vector", "vectors.MinkowskiSpace"),
    "angular": ("vector", "vectors.VectorSpace"),
    "cosine": ("vector", "vectors.CosineSpace"),
    "jensenshannon": ("vector", "vectors.JensenShannonSpace"),
    "haversine": ("vector", "places.HaversineSpace"),
    "bit_hamming": ("hash", "hashes.HashSpace"),
    "tanimoto": ("fingerprint", "fingerprints.FingerprintSpace"),
    "jaccard": ("set", "sets.JaccardSpace"),
    "tfidf": ("text", "documents.TfidfSpace"),
    "lsa": ("text", "documents.LsaSpace"),
    "shingles": ("text", "documents.ShingleSpace"),
}
NAMES = tuple(_METRICS)
_SYNONYMS = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}

_TRIANGLE = "it breaks the triangle inequality"
_SIMILARITY = "it is a similarity, and 1 minus it breaks the triangle inequality"
# Spellings, why they name no metric, and what to use in their place.
_NOT_METRICS = [
    ("osa optimal_string_alignment", _TRIANGLE, "'damerau_levenshtein'"),
    ("jaro jaro_winkler jarowinkler", _SIMILARITY, "'damerau_levenshtein'"),
    ("ratio fuzz.ratio partial_ratio wratio", _SIMILARITY, "'relative_levenshtein'"),
    ("token_sort_ratio token_set_ratio", _SIMILARITY, "'jaccard' on sets of words"),
    ("normalized_levenshtein", _TRIANGLE, "'relative_levenshtein'"),
    ("normalized_indel", _TRIANGLE, "'relative_levenshtein' or 'indel'"),
    (
        "dtw dynamic_time_warping",
        _TRIANGLE,
        "'euclidean' on series of one length, or a function for the edit distance with real "
        "penalty (ERP)",
    ),
    ("sqeuclidean squared_euclidean", _TRIANGLE, "'euclidean', which ranks the same"),
    ("correlation pearson", _TRIANGLE, "'cosine' on rows less their means, which equals it"),
    ("dot inner_product ip", "it is a similarity that grows with length", "'cosine'"),
    ("dice sorensen", _TRIANGLE, "'jaccard', which ranks the same"),
    ("braycurtis bray_curtis", _TRIANGLE, "'manhattan' on rows scaled to sum 1"),
    ("kl kl_divergence kullback_leibler", "it is not symmetric", "'jensenshannon'"),
]
_OTHER_NAMES = {
    "lcs": "indel",
    "jensen_shannon": "jensenshannon",
    "great_circle": "haversine",
    "infinity": "chebyshev",
}


def resolve(metric: Any) -> Space:
    """The space, not yet fitted, of a name, a callable or a `Metric`."""
    if isinstance(metric, Space):
        return metric
    if isinstance(metric, str):
        return _named(metric)
    if not callable(metric):
        raise TypeError(
            f"metric must be a name, a function of two objects or a Metric, "
            f"got metric={brief(metric)}"
        )
    return CustomSpace(metric if isinstance(metric, Metric) else Metric(metric))


def kind_of(metric: Any) -> Kind | None:
    """The kind of object that a named metric compares, or None for anything but a known name."""
    return _METRICS[metric][0] if isinstance(metric, str) and metric in _METRICS else None


def usual_name(name: str | None) -> str | None:
    """The same for all the names of one metric."""
    return _SYNONYMS.get(name or "", name)


def _named(name: str) -> Space:
    spelling = name.lower().replace("-", "_").replace(" ", "_")
    for spellings, reason, instead in _NOT_METRICS:
        if spelling in spellings.split():
            raise NotAMetricError(
                f"{name!r} is not a metric: {reason}, so a search could lose answers. Use {instead}"
            )
    if spelling in _OTHER_NAMES:
        raise ValueError(f"metric={name!r} goes by the name {_OTHER_NAMES[spelling]!r} here")
    module, space = _METRICS[one_of("metric", name, NAMES)][1].rsplit(".", 1)
    return getattr(import_module(f"tspindex.metrics.{module}"), space)(name)
