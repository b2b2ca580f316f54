"""Checks of the arguments that several public functions share."""

import math
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from tspindex._errors import brief


def whole_number(name: str, value: Any, least: int) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be a whole number, got {name}={brief(value)}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {name}={value}")
    return int(value)


def number(name: str, value: Any, least: float, *, finite: bool = True) -> float:
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{name} must be a number, got {name}={brief(value)}")
    if not value >= least or (finite and value == math.inf):
        kind = "finite number" if finite else "number"
        raise ValueError(f"{name} must be a {kind}, at least {least:g}, got {name}={value}")
    try:
        return float(value)
    except OverflowError:  # an integer beyond any float
        return sys.float_info.max


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in known:
        choices = ", ".join(map(repr, known))
        raise ValueError(f"{name} must be one of {choices}; got {name}={brief(value)}")
    return value
