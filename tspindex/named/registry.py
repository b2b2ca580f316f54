"""From the `metric` argument to an `Encoder`."""

from importlib import import_module
from typing import Any

from tspindex._arguments import one_of
from tspindex._errors import NotAMetricError, brief
from tspindex.metrics.function import Metric
from tspindex.named.function import FunctionEncoder
from tspindex.objects.encoder import Encoder, Kind

# Each name's encoder, which is imported on first use, so that nobody waits for a library that
# another metric needs.
_METRICS = {
    "levenshtein": "strings.StringEncoder",
    "relative_levenshtein": "strings.StringEncoder",
    "damerau_levenshtein": "strings.StringEncoder",
    "indel": "strings.StringEncoder",
    "hamming": "strings.StringEncoder",
    "euclidean": "vectors.VectorEncoder",
    "manhattan": "vectors.VectorEncoder",
    "chebyshev": "vectors.VectorEncoder",
    "l1": "vectors.VectorEncoder",
    "l2": "vectors.VectorEncoder",
    "cityblock": "vectors.VectorEncoder",
    "minkowski": "vectors.MinkowskiEncoder",
    "angular": "vectors.VectorEncoder",
    "cosine": "vectors.VectorEncoder",
    "jensenshannon": "vectors.JensenShannonEncoder",
    "haversine": "places.HaversineEncoder",
    "bit_hamming": "hashes.HashEncoder",
    "tanimoto": "fingerprints.FingerprintEncoder",
    "jaccard": "sets.SetEncoder",
    "trigrams": "trigrams.TrigramEncoder",
    "tfidf": "documents.TfidfEncoder",
    "lsa": "documents.LsaEncoder",
    "shingles": "documents.ShingleEncoder",
}
NAMES = tuple(_METRICS)
_SYNONYMS = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}

_TRIANGLE = "it breaks the triangle inequality"
_SIMILARITY = "it is a similarity, and 1 minus it breaks the triangle inequality"
# What `Metric(function, triangle=False)` can take in its place. Other reasons leave it nothing.
_DECLARABLE = {_TRIANGLE: "a function for it", _SIMILARITY: "a function for 1 minus it"}
# Spellings, why they name no metric, and what to use in their place.
_NOT_METRICS = [
    ("osa optimal_string_alignment", _TRIANGLE, "'damerau_levenshtein'"),
    ("jaro jaro_winkler jarowinkler", _SIMILARITY, "'damerau_levenshtein'"),
    ("ratio fuzz.ratio partial_ratio wratio", _SIMILARITY, "'relative_levenshtein'"),
    ("token_sort_ratio token_set_ratio", _SIMILARITY, "'trigrams'"),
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


def resolve(metric: Any) -> Encoder:
    """The encoder, not yet fitted, of a name, a callable or a `Metric`."""
    if isinstance(metric, Encoder):
        return metric
    if isinstance(metric, str):
        return _named(metric)
    if not callable(metric):
        raise TypeError(
            f"metric must be a name, a function of two objects or a Metric, "
            f"got metric={brief(metric)}"
        )
    return FunctionEncoder(metric if isinstance(metric, Metric) else Metric(metric))


def kind_of(metric: Any) -> Kind | None:
    """The kind of object that a named metric compares, or None for anything but a known name."""
    return _encoder_class(metric).kind if isinstance(metric, str) and metric in _METRICS else None


def usual_name(name: str | None) -> str | None:
    """Return the one name that stands for all the synonyms of a metric."""
    return _SYNONYMS.get(name or "", name)


def _named(name: str) -> Encoder:
    spelling = name.lower().replace("-", "_").replace(" ", "_")
    for spellings, reason, instead in _NOT_METRICS:
        if spelling in spellings.split():
            if reason in _DECLARABLE:
                instead += f". Or pass {_DECLARABLE[reason]} as Metric(function, triangle=False)"
            raise NotAMetricError(
                f"{name!r} is not a metric: {reason}, so a search could lose answers. Use {instead}"
            )
    if spelling in _OTHER_NAMES:
        raise ValueError(f"metric={name!r} goes by the name {_OTHER_NAMES[spelling]!r} here")
    return _encoder_class(one_of("metric", name, NAMES))(name)


def _encoder_class(name: str) -> Any:
    module, cls = _METRICS[name].split(".")
    return getattr(import_module(f"tspindex.named.{module}"), cls)
