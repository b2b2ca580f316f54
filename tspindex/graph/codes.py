"""Weights in 16 bits: a floating-point format fitted to the range that they span.

A code is the leading bits of a float64, rounded up, less those of the smallest positive weight.
Weights within a factor of 2**k keep about 16 - log2(k) bits, so small whole numbers are exact.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel

# Below this a float has too few bits for `Coding.error` to hold, so bounds must forgive it whole.
UNDERFLOW = 1e-300
_MANTISSA_BITS = 52
_LARGEST_CODE = 2**16 - 1


class Coding(NamedTuple):
    """Code 0 is zero; any other is the float64 whose bits are `(code + base) << shift`."""

    base: int = 0
    shift: int = 0
    lossless: bool = True

    @property
    def error(self) -> float:
        """The most by which a decoded weight can exceed the original, as a share of it."""
        return 0.0 if self.lossless else 2.0 ** (self.shift - _MANTISSA_BITS)


LOSSLESS = Coding()


def encode(weights: np.ndarray, earlier: Coding = LOSSLESS) -> tuple[np.ndarray, Coding]:
    """Round `weights` up to uint16 codes.

    Some may have been decoded from an `earlier` coding. The new grid is then no finer than that
    one, so that rounding twice loses no more than rounding once.
    """
    bits = weights.view(np.int64)  # -0.0 is negative here, and so counts as zero
    low, high = _positive_range(bits)
    shift = 0 if earlier.lossless else earlier.shift
    while (high >> shift) - (low >> shift) + 2 > _LARGEST_CODE:
        shift += 1
    base = (low >> shift) - 1
    codes, exact = _round_up(bits, base, shift)
    return codes, Coding(base, shift, earlier.lossless and exact)


@kernel
def _positive_range(bits: np.ndarray) -> tuple[int, int]:
    low, high = 2**63 - 1, 0
    for i in range(len(bits)):
        low, high = min(low, bits[i] if bits[i] > 0 else low), max(high, bits[i])
    return min(low, high), high


@kernel
def _round_up(bits: np.ndarray, base: int, shift: int) -> tuple[np.ndarray, bool]:
    codes, dropped, lost = np.empty(len(bits), np.uint16), (1 << shift) - 1, 0
    for i in range(len(bits)):
        codes[i] = ((bits[i] + dropped) >> shift) - base if bits[i] > 0 else 0
        lost |= bits[i] & dropped
    return codes, lost == 0


@inlined
def decode(code: int, base: int, shift: int) -> float:
    return np.int64((np.int64(code) + base) << shift if code else 0).view(np.float64)
