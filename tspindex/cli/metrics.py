"""The `--metric` flag, and giving what was read or typed the shape that the metric takes."""

import importlib
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from tspindex._collection import is_sparse
from tspindex._errors import brief
from tspindex.cli.messages import InputError
from tspindex.metrics.registry import resolve
from tspindex.metrics.vectors import VECTOR_METRICS


def parse_metric(flag: str) -> Any:
    """A name as it is, once known to be good; or the function that `module:function` names."""
    if ":" not in flag:
        resolve(flag)
        return flag
    module, _, attributes = flag.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve().parent, Path(module).stem
    if not module or module.startswith(".") or not attributes:
        raise InputError(f"--metric must be a name or module:function, got {flag!r}")
    # Last, so that a stray file in that folder cannot stand in for a library.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        function: Any = importlib.import_module(module)
        for attribute in attributes.split("."):
            function = getattr(function, attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"--metric {flag}: {error}") from None
    if not callable(function):
        raise InputError(f"--metric {flag} is not a function: it is {brief(function)}")
    return function


def shaped(values: list[Any], metric: Any, like: Any = None) -> list[Any]:
    """`values` in the form of the indexed object `like`, or else in the one that `metric` takes."""
    name = metric if isinstance(metric, str) else None
    if name in VECTOR_METRICS:
        return [_vector(value) for value in values]
    if isinstance(like, set | frozenset) or (name == "jaccard" and not isinstance(like, str)):
        return [_set(value) for value in values]
    if like is None or isinstance(like, str) or is_sparse(like):
        return values
    if isinstance(like, bytes):
        return [value.encode() if isinstance(value, str) else value for value in values]
    if isinstance(like, np.ndarray):
        return [_vector(value) for value in values]
    parsed = [_json(value, like) if isinstance(value, str) else value for value in values]
    as_tuples = isinstance(like, tuple)
    return [tuple(value) if as_tuples and isinstance(value, list) else value for value in parsed]


def _vector(value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    numbers = re.split(r"\s*[,;]\s*|\s+", value.strip("[]() ")) if isinstance(value, str) else value
    try:
        return np.array(numbers, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected a vector such as 1,2.5,3, got {brief(value)}") from None


def _set(value: Any) -> frozenset[Any]:
    if isinstance(value, str):
        value = _json(value, ["a", "b"]) if value.startswith("[") else value.split()
    try:
        return frozenset(value.tolist() if isinstance(value, np.ndarray) else value)
    except TypeError:
        raise InputError(f"expected a list of words or numbers, got {brief(value)}") from None


def _json(text: str, like: Any) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"expected JSON like {brief(like)}, got {brief(text)}") from None
