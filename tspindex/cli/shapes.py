"""Giving what was read or typed the form that the metric takes."""

import json
import re
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.cli.messages import InputError, say
from tspindex.cli.readers.cells import BITS
from tspindex.cli.readers.numbers import typed_numbers
from tspindex.cli.readers.records import Shape
from tspindex.named.registry import kind_of
from tspindex.objects import is_sparse

_BIT_ROW = re.compile(r"[\[(]?\s*[01]([\s,;|]+[01])+[\s,;|]*[\])]?")
_BIT_STRING = re.compile(r"[01]+")
_BINARY_NUMBER = re.compile(r"0b[01]+")
_DECIMAL = re.compile(r"-?(0|[1-9]\d*)", re.ASCII)
# Meant as an array, if perhaps in Python's quotes; unlike "[2 Pack] cable" or "[Intro]".
_ARRAY = re.compile(
    r"""\[\s*(["'].*["'\d]|[-\d][\d\s,.eE+-]*|[-\d.]+\s*,.*["'])?\s*\]""", re.DOTALL
)


def shape_of(metric: Any, like: Any = None) -> Shape:
    """What to read for a metric, whose index, if it has one, holds objects `like` this one."""
    if metric is None or isinstance(metric, str):
        return kind_of(metric) if metric else None
    return (
        "vector" if isinstance(like, np.ndarray) else "record" if isinstance(like, dict) else "any"
    )


def shaped(values: list[Any], metric: Any, like: Any = None) -> list[Any]:
    """`values` in the form of the indexed object `like`, or else in the one that `metric` takes."""
    shape = shape_of(metric, like)
    if shape == "vector":
        return [_vector(value) for value in values]
    if shape in BITS:
        return _bits(values, shape, like)
    if isinstance(like, set | frozenset) or (shape == "set" and not isinstance(like, str)):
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
    try:
        numbers = typed_numbers(value) if isinstance(value, str) else value
        return np.array(numbers, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected a vector such as 1,2.5,3, got {brief(value)}") from None


def _bits(values: list[Any], shape: Shape, like: Any) -> list[Any]:
    """Hashes or fingerprints. Text stays text, which the metrics read as hexadecimal digits,
    unless it is a row of bits or, for a hash, a decimal number.
    """
    values = [_row_of_bits(value) for value in values]
    if shape == "fingerprint":
        return values
    is_open = like is None or _fits(_BINARY_NUMBER, like)  # it says nothing of how these are spelt
    if isinstance(like, int | np.integer) or (is_open and _are_decimal(values)):
        return [int(value) if _fits(_DECIMAL, value) else value for value in values]
    if _fits(_BIT_STRING, like):  # which the metric takes for digits, one bit set in each
        return [_digits(value) if isinstance(value, np.ndarray) else value for value in values]
    if isinstance(like, np.ndarray | list):
        spelled = re.compile(f"[01]{{{np.size(like)}}}")
        return [_row_of_bits(",".join(v)) if _fits(spelled, v) else v for v in values]
    return values


def _row_of_bits(value: Any) -> Any:
    if _fits(_BIT_ROW, value):
        value = np.array(re.findall("[01]", value), float)
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isin(value, (0, 1)).all():
        return value.astype(np.uint8)
    return value


def _digits(bits: np.ndarray) -> str:
    return "".join(map(str, bits.astype(int).tolist()))


def _are_decimal(hashes: list[Any]) -> bool:
    """Tell whether hashes of mere digits are decimal.

    Hexadecimal ones would have a letter or a leading zero, or all have 8, 16, 32... digits.
    """
    if not all(_fits(_DECIMAL, text) for text in hashes):
        return False
    lengths = set(map(len, hashes))
    as_long = len(lengths) == 1 and not any(text[0] == "-" for text in hashes)
    if as_long and all(_fits(_BIT_STRING, text) for text in hashes):
        return False
    if as_long and max(lengths).bit_count() == 1:
        if max(lengths) > 1:
            say(
                "note", "the hashes are read as hexadecimal; if they are decimal, give them as JSON"
            )
        return False
    say("note", "the hashes are read as decimal numbers; if they are hexadecimal, put 0x in front")
    return True


def _fits(pattern: re.Pattern[str], value: Any) -> bool:
    return isinstance(value, str) and bool(pattern.fullmatch(value))


def _set(value: Any) -> frozenset[Any]:
    if isinstance(value, str):
        value = _json(value, ["a", "b"]) if _ARRAY.fullmatch(value) else value.split()
    try:
        return frozenset(value.tolist() if isinstance(value, np.ndarray) else value)
    except TypeError:
        raise InputError(f"expected a list of words or numbers, got {brief(value)}") from None


def _json(text: str, like: Any) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"expected JSON like {brief(like)}, got {brief(text)}") from None
