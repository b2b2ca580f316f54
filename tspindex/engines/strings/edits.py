"""Edit distances from one query to a vector of strings, with one string in each lane.

A letter is its rank in the alphabet, and is stored as `width` bytes: `letters` is all the low
bytes, then all the next, and so on. The query is given as *masks*: for each 64 of its letters, each
of the bytes and each of the 256 values, a word that says which of those letters have that value.
"""

import numpy as np

from tspindex._jit import borrowing, inlined
from tspindex.engines.strings.lanes import LANES, Lanes, load, look_up, nonzero, splat, store

LONGEST_QUERY = 255  # so that its counts fit in nine planes; a longer one gets only bounds
QUERY_WORDS = LONGEST_QUERY // 64 + 1
_FAR = 2**60  # above any distance, with room to add to it

# The layout of `scratch`: where each string starts, its length, its result, and room to work in.
STARTS, LENGTHS, RESULTS, _WORK = range(0, 4 * LANES, LANES)
_ROW = LONGEST_QUERY + 1
SCRATCH = _WORK + max(4 * _ROW, 2 * QUERY_WORDS * LANES)


@borrowing
def flip_masks(masks: np.ndarray, query: np.ndarray, width: int) -> None:
    """Enter a query in empty masks, or take it out again. An unknown letter is -1."""
    for i in range(len(query)):
        for byte in range(width if query[i] >= 0 else 0):
            row = (i // 64 * width + byte) * 256
            masks[row + (query[i] >> 8 * byte & 255)] ^= np.int64(1) << i % 64


@borrowing
def _extremes(scratch: np.ndarray) -> tuple[int, int]:
    shortest = longest = scratch[LENGTHS]
    for at in range(LENGTHS, LENGTHS + LANES):
        shortest, longest = min(shortest, scratch[at]), max(longest, scratch[at])
    return shortest, longest


@inlined
def _matches(
    masks: np.ndarray, word: int, letters: np.ndarray, width: int, starts: Lanes, column: int
) -> Lanes:
    """Which of 64 letters of the query equal the letter at `column` of each string."""
    equal = look_up(masks, word * width * 256, letters, starts, column)
    for byte in range(1, width):
        step = column + byte * (len(letters) // width)
        equal = equal & look_up(masks, (word * width + byte) * 256, letters, starts, step)
    return equal


@inlined
def _advance(
    equal: Lanes, rises: Lanes, falls: Lanes, rise_in: Lanes, fall_in: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The next column of 64 rows of the table of distances, as in Myers, "A Fast Bit-Vector
    Algorithm for Approximate String Matching Based on Dynamic Programming".

    `rises` and `falls` mark the cells that are one more or less than the cell above; the `_in`
    and `_out` bits say the same of the step to the right, above the first row and on the last.
    `level` marks the cells that equal the one before them on their diagonal.
    """
    one, equal = splat(1), equal | fall_in
    level = (((equal & rises) + rises) ^ rises) | equal | falls
    up, down = falls | ~(level | rises), level & rises
    rise_out, fall_out = up >> splat(63), down >> splat(63)
    up, down = (up << one) | rise_in, (down << one) | fall_in
    return level, down | ~(level | up), up & level, rise_out, fall_out


@borrowing
def levenshtein(
    masks: np.ndarray, m: int, letters: np.ndarray, width: int, limit: int, scratch: np.ndarray
) -> None:
    """Compute a query's distance to each lane's string, or past `limit` any number above that.

    Each is read along the diagonal that ends in the table's last cell. A diagonal never falls, so
    the work stops once all the lanes are past the limit.
    """
    shortest, longest = _extremes(scratch)
    zero, one, words = splat(0), splat(1), (m + 63) // 64
    for word in range(1, words):
        store(scratch, _WORK + 2 * word * LANES, ~zero)
        store(scratch, _WORK + (2 * word + 1) * LANES, zero)
    band = (limit + m - shortest) // 2  # no path within the limit goes further below its column
    starts, row = load(scratch, STARTS), splat(m) - load(scratch, LENGTHS)
    negative = row >> splat(63)
    edits = (row ^ (zero - negative)) + negative  # the difference in length
    rises, falls, used = ~zero, zero, ~(~zero << splat(m))
    for column in range(longest):
        equal = _matches(masks, 0, letters, width, starts, column)
        level, rises, falls, rise, fall = _advance(equal, rises, falls, one, zero)
        edits = edits + (((~level & used) >> row) & one)
        for word in range(1, min(words, (column + band) // 64 + 1)):
            at = _WORK + 2 * word * LANES
            equal = _matches(masks, word, letters, width, starts, column)
            old_rises, old_falls = load(scratch, at), load(scratch, at + LANES)
            level, new_rises, new_falls, rise, fall = _advance(
                equal, old_rises, old_falls, rise, fall
            )
            store(scratch, at, new_rises)
            store(scratch, at + LANES, new_falls)
            steps = ~level & ~(~zero << splat(m - 64 * word))
            edits = edits + ((steps >> (row - splat(64 * word))) & one)
        row = row + one
        if column % 8 == 7 and not nonzero((edits - splat(limit + 1)) >> splat(63)):
            break
    store(scratch, RESULTS, edits)


@borrowing
def common_lengths(
    masks: np.ndarray, m: int, letters: np.ndarray, width: int, scratch: np.ndarray
) -> None:
    """Compute the length of a query's longest common subsequence with each lane's string, as in
    Hyyrö, "Bit-Parallel LCS-length Computation Revisited". One grows when a carry leaves the last
    word.
    """
    longest, words, top = _extremes(scratch)[1], (m + 63) // 64, splat(63)
    for word in range(words):
        store(scratch, _WORK + word * LANES, splat(-1))
    starts, ends, common = load(scratch, STARTS), load(scratch, LENGTHS), splat(0)
    for column in range(longest):
        carry = splat(0)
        for word in range(words):
            free = load(scratch, _WORK + word * LANES)
            taken = free & _matches(masks, word, letters, width, starts, column)
            total = free + taken + carry
            carry = (taken | (free & ~total)) >> top
            store(scratch, _WORK + word * LANES, total | (free ^ taken))
        common = common + (carry & ((splat(column) - ends) >> top))
    store(scratch, RESULTS, common)


@borrowing
def common_places(
    masks: np.ndarray, m: int, letters: np.ndarray, width: int, scratch: np.ndarray
) -> None:
    """Count the places where each lane's string has the same letter as the query."""
    starts, ends, common = load(scratch, STARTS), load(scratch, LENGTHS), splat(0)
    for column in range(min(m, _extremes(scratch)[1])):
        equal = _matches(masks, column // 64, letters, width, starts, column) >> splat(column % 64)
        common = common + (equal & ((splat(column) - ends) >> splat(63)))
    store(scratch, RESULTS, common)


@inlined
def _letter(letters: np.ndarray, width: int, at: int) -> np.int64:
    rank = np.int64(letters[at])
    for byte in range(1, width):
        rank |= np.int64(letters[at + byte * (len(letters) // width)]) << 8 * byte
    return rank


@borrowing
def damerau(
    query: np.ndarray, letters: np.ndarray, width: int, start: int, length: int, scratch: np.ndarray
) -> int:
    """Lowrance and Wagner's recurrence ("An Extension of the String-to-String Correction Problem")
    on three rows, which is enough as two swapped letters need only be adjacent in one
    of the strings. A fourth holds each column's cheapest open swap, less its row number.
    """
    m, previous = len(query), np.int64(-2)
    older, above, row, swaps = _WORK, _WORK + _ROW, _WORK + 2 * _ROW, _WORK + 3 * _ROW
    for j in range(m + 1):
        scratch[row + j], scratch[above + j], scratch[swaps + j] = j, _FAR, _FAR
    for i in range(1, length + 1):
        older, above, row = above, row, older
        letter, open_swap = _letter(letters, width, start + i - 1), _FAR
        scratch[row] = edits = i
        for j in range(1, m + 1):
            if letter == query[j - 1]:
                edits, open_swap = scratch[above + j - 1], scratch[older + j - 1] - j
                if j > 1:
                    scratch[swaps + j] = scratch[above + j - 2] - i
            else:
                edits = 1 + min(edits, scratch[above + j], scratch[above + j - 1])
                if j > 1 and letter == query[j - 2]:
                    edits = min(edits, scratch[swaps + j] + i)
                if previous == query[j - 1]:
                    edits = min(edits, open_swap + j)
            scratch[row + j] = edits
        previous = letter
    return scratch[row + m]
