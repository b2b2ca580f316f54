"""Making texts that differ only in case or accents the same."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from tspindex.objects.text import caseless

# Only the marks of Latin, Greek and Cyrillic letters: in other scripts they spell other sounds.
_ACCENTS = re.compile("[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff]")
_STRUCK = str.maketrans("øØłŁđĐħĦŧŦı", "oOlLdDhHtTi")  # Unicode cannot part these


class Folding(NamedTuple):
    """Which differences between texts do not count. `upper` is for functions that need capitals.

    Examples
    --------
    >>> Folding(ignore_case=True, ignore_accents=True)(["Łódź", "STRASSE", "Straße", 7])
    ['lodz', 'strasse', 'strasse', 7]
    """

    ignore_case: bool = False
    ignore_accents: bool = False
    upper: bool = False

    def __call__(self, obj: Any) -> Any:
        """A text folded, or a flat collection with its texts folded; anything else as it is."""
        if isinstance(obj, np.ndarray) and obj.dtype.kind in "OSUT":
            return np.frompyfunc(self._fold, 1, 1)(obj)
        if isinstance(obj, dict):
            return {key: self._fold(value) for key, value in obj.items()}
        for cls in (list, tuple, set, frozenset):
            if isinstance(obj, cls):
                return getattr(obj, "_make", cls)([self._fold(item) for item in obj])
        return self._fold(obj)

    def _fold(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, bytes | bytearray) and (self.upper or self.ignore_case):
            return value.upper() if self.upper else value.lower()
        return value

    def text(self, text: str) -> str:
        """Fold a text. If that changes nothing, return the very same string, to save memory."""
        folded = caseless(text) if self.ignore_case else text
        if self.ignore_accents and not folded.isascii():
            folded = _ACCENTS.sub("", unicodedata.normalize("NFD", folded)).translate(_STRUCK)
            folded = unicodedata.normalize("NFC", folded)
        folded = folded.upper() if self.upper else folded
        return text if str.__eq__(folded, text) else folded
