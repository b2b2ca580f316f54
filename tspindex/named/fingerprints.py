"""The Tanimoto distance, which is Jaccard's on bit vectors such as chemical fingerprints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.metrics.bits import BitDistance, holds_bits, number_of
from tspindex.metrics.distance import Distance
from tspindex.metrics.formulas import JACCARD
from tspindex.metrics.layouts import sparse_point
from tspindex.metrics.rows import RowDistance
from tspindex.named.hashes import warn_of_digits_as_bytes
from tspindex.objects import is_missing, is_sparse, object_array
from tspindex.objects.arrays import WIDEST_DENSE, as_array, is_numeric, missing_value
from tspindex.objects.encoder import Encoder

_PACKED = {False: "bit by bit", True: "packed, as bytes or hexadecimal text"}


class FingerprintEncoder(Encoder):
    """Reads fingerprints. The first ones fix the number of bits, and whether they come packed.

    Libraries pack bits into a byte in opposite orders, so the two forms do not mix.
    """

    kind = "fingerprint"
    distance: Distance = BitDistance(relative=True)

    def __init__(self, name: str, width: int | None = None, packed: bool | None = None) -> None:
        self.name, self.width, self.packed = name, width, packed

    def fit(self, objects: Sequence[Any]) -> Encoder:
        if self.width is not None or not len(objects):
            return self
        warn_of_digits_as_bytes(self.name, values := list(map(_unwrap, objects)))
        hexadecimal = any(isinstance(text, str) and _is_not_bit_string(text) for text in values)
        first = _read(self.name, objects[0], hexadecimal)
        sparse = is_sparse(first) and first.shape[1] > WIDEST_DENSE
        form = "packed" if isinstance(first, bytes) else "sparse" if sparse else "bits"
        return self.restore({"width": _width(first), "form": form})

    def learnt(self) -> dict[str, Any]:
        form = "packed" if self.packed else "bits"
        return {} if self.width is None else {"width": self.width, "form": form}

    def restore(self, learnt: dict[str, Any]) -> Encoder:
        if not learnt:
            return self
        width, form = learnt.get("width"), learnt.get("form")
        known = type(form) is str and form in ("bits", "packed", "sparse")
        if len(learnt) != 2 or not known or type(width) is not int or width < 1:
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        cls = _UnfoldedEncoder if form == "sparse" else FingerprintEncoder
        return cls(str(self.name), width, form == "packed")

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array([self._point(obj) for obj in objects])

    def plain(self, obj: Any) -> Any:
        bits = _unwrap(obj)
        return bits if isinstance(bits, str | bytes) else as_array(bits)

    def _point(self, obj: Any) -> Any:
        bits = self._like_the_first(obj)
        if isinstance(bits, bytes):
            return int.from_bytes(bits)
        return number_of(bits if isinstance(bits, np.ndarray) else bits.toarray())

    def _like_the_first(self, obj: Any) -> Any:
        bits = _read(self.name, obj, bool(self.packed))
        if type(bits) is np.bytes_:  # which loses its trailing zeros
            bits = bits.ljust((self.width or 0) // 8, b"\0")
        if self.packed not in (None, isinstance(bits, bytes)):
            raise ValueError(
                f"the first fingerprints came {_PACKED[bool(self.packed)]}, and so must "
                f"{brief(obj)}: libraries differ in the order of the bits in a byte"
            )
        if self.width not in (None, _width(bits)):
            raise ValueError(
                f"the fingerprints have {self.width} bits each, got {_width(bits)} in {brief(obj)}"
            )
        return bits


class _UnfoldedEncoder(FingerprintEncoder):
    """Fingerprints of up to billions of bits, few of them set, which are kept as positions."""

    distance = RowDistance(JACCARD, sparse=True)

    def learnt(self) -> dict[str, Any]:
        return {"width": self.width, "form": "sparse"}

    def _point(self, obj: Any) -> Any:
        bits = self._like_the_first(obj)
        return sparse_point(bits.nonzero()[1] if is_sparse(bits) else np.flatnonzero(bits), 1.0)


def _read(name: str | None, obj: Any, hexadecimal: bool) -> Any:
    """A fingerprint as packed bytes, or as a dense or sparse array of 0s and 1s."""
    bits = _unwrap(obj)
    if isinstance(bits, str):
        bits = _from_text(bits, hexadecimal)
    elif not isinstance(bits, bytes):
        bits = as_array(bits)
        if is_numeric(bits) and bits.dtype.kind == "f" and is_missing(bits.sum()):
            raise missing_value(obj)
        if not is_numeric(bits) or not bits.ndim:
            raise TypeError(
                f"metric {name!r} compares bit vectors: rows of 0s and 1s, bytes or text, got "
                f"{brief(obj)}. For sets, use 'jaccard'"
            )
        if not holds_bits(bits if isinstance(bits, np.ndarray) else bits.data):
            raise ValueError(
                f"metric {name!r} compares rows of 0s and 1s, got {brief(obj)}. For counts, pass "
                "row > 0; for packed bits, bytes(row); for positions, use 'jaccard'"
            )
    if not _width(bits):
        raise ValueError(f"a fingerprint has one or more bits, got {brief(obj)}")
    return bits


def _from_text(text: str, hexadecimal: bool) -> bytes | np.ndarray:
    if not hexadecimal and not _is_not_bit_string(text):
        if "b" in text:
            raise ValueError(
                f"binary text such as {brief(text)} has lost its leading zeros; "
                "for a fingerprint of 1,024 bits, pass format(number, '01024b')"
            )
        return np.frombuffer(text.strip().encode(), np.uint8) == ord("1")
    try:
        return bytes.fromhex(text.strip().removeprefix("0x"))
    except ValueError:
        raise ValueError(
            f"a fingerprint as text is 0s and 1s, or pairs of hexadecimal digits, got {brief(text)}"
        ) from None


def _is_not_bit_string(text: str) -> bool:
    return bool(text.strip().removeprefix("0b").encode(errors="replace").translate(None, b"01"))


def _unwrap(obj: Any) -> Any:
    obj = obj.as_py() if hasattr(obj, "as_py") else obj
    is_raw = isinstance(obj, np.void) and not obj.dtype.names
    return bytes(obj) if is_raw or isinstance(obj, bytearray | memoryview) else obj


def _width(bits: Any) -> int:
    if isinstance(bits, bytes):
        return 8 * len(bits)
    return int(bits.size if isinstance(bits, np.ndarray) else bits.shape[1])
