"""Deciding, from rows drawn at random and searched exactly, that a graph's recall is high enough.

The test is a bet, after Waudby-Smith and Ramdas, "Estimating means of bounded random variables by
betting". Suppose that the finished graph misses more than it may. Its audited rows miss nothing,
and no row ever gets worse, so at each draw the rows not yet drawn miss a share of more than `bar`
on average. A gambler who bets that the next row misses less than `bar` then loses on average,
however the stakes are chosen from the rows before. By Ville's inequality such a gambler ever
multiplies the starting wealth by 20 with a chance of at most 1 in 20. So the audit may be looked at
after every row, and may pause for more links, at no cost in confidence.
"""

import math

import numpy as np

_WINNING = math.log(20)  # of the wealth, for a confidence of 95%
_BOLDEST = 0.9  # stake, as a share of the wealth: a row that misses everything loses it
# Estimates follow the latest rows: this many times those whose allowed misses make a whole row.
_MEMORY = 4
# Misses come in *clumps*, several to a row. Before any is seen, the estimates start as if rows had
# missed this much in all, in clumps of this share. More of the first trusts the guess for longer.
_GUESS_WEIGHT, _GUESSED_CLUMP = 0.6, 0.3


class Audit:
    """Tests by random rows whether a graph of n rows holds a `recall` of the true neighbours."""

    def __init__(self, n: int, recall: float) -> None:
        self._allowed = max((1 - recall) * n, 1e-9)  # in whole rows
        self._n = self._undrawn = n
        self._decay = 1 - (1 - recall) / _MEMORY
        self._log_wealth = self._best = 0.0
        self._weight = self._missed = self._squares = 0.0  # rows, their shares, and those squared
        self._guess = self.bar / 2
        self.rows = 0
        self.glimpsed = 0  # those rows, and any whose searches were cut short

    @property
    def passed(self) -> bool:
        return self._best >= _WINNING or self._undrawn <= self._allowed

    @property
    def progress(self) -> float:
        """The share done: half for a graph that seems good enough, and half for being sure."""
        seeming = min(self.bar / self.expected, 1)
        return max((seeming + self._best / _WINNING) / 2, self.rows / self._n)

    @property
    def bar(self) -> float:
        """The greatest share that the undrawn rows may miss."""
        return self._allowed / max(self._undrawn, 1)

    @property
    def expected(self) -> float:
        """The share that undrawn rows seem to miss: the guess, until enough rows overrule it."""
        guess = max(self._guess, self.bar / 4)  # a lower one would outweigh any number of rows
        return (self._missed + _GUESS_WEIGHT) / (self._weight + _GUESS_WEIGHT / guess)

    @property
    def recall(self) -> float:
        """The recall as measured, with no margin and no guess."""
        missed = self._missed / self._weight if self._weight else 0.0
        return 1 - missed * self._undrawn / self._n

    def rows_needed(self, missed: float) -> float:
        """About how many more rows it would take to pass, if they missed this share on average."""
        if not (stake := self._stake(missed)):
            return math.inf
        clump = self._clump(missed)
        chance = missed / clump
        gain = (1 - chance) * self._gain(stake, 0) + chance * self._gain(stake, clump)
        return (_WINNING - self._log_wealth) / gain if gain > 0 else math.inf

    def record(self, shares: np.ndarray) -> None:
        """Bet on the shares of their neighbours that some rows missed, in the order of drawing."""
        for share in shares.tolist():
            if self.bar < 1:
                self._log_wealth += self._gain(self._stake(self.expected), share)
                self._best = max(self._best, self._log_wealth)
            self.glimpse(np.array([share]))
            self._undrawn -= 1
            self.rows += 1

    def glimpse(self, shares: np.ndarray) -> None:
        """Add some rows' misses to the estimate but not the bet, as suits searches cut short."""
        self._weight = self._decay * self._weight + len(shares)
        self._missed = self._decay * self._missed + float(shares.sum())
        self._squares = self._decay * self._squares + float(np.square(shares).sum())
        self.glimpsed += len(shares)

    def graph_improved(self, found: float, guess: float) -> None:
        """Note that the graph has gained a share `found` of the neighbours, which is guessed to
        leave a share `guess` missing. The earlier rows' misses shrink in proportion, and they count
        for less beside the next.
        """
        self._guess, kept = guess, guess / (guess + found) if found else 1.0
        self._weight *= kept
        self._missed *= kept * kept
        self._squares *= kept * kept

    def _clump(self, missed: float) -> float:
        """The share that a row misses if it misses any."""
        squares = self._squares + _GUESS_WEIGHT * _GUESSED_CLUMP
        return max(squares / (self._missed + _GUESS_WEIGHT), missed)

    def _stake(self, missed: float) -> float:
        """Return Kelly's stake, the best if each row misses either a clump or nothing."""
        bar = self.bar
        if missed >= bar or bar >= 1:
            return 0.0
        edge, risk = (bar - missed) * (1 - bar), bar * (self._clump(missed) - bar)
        return _BOLDEST if edge >= _BOLDEST * risk else edge / risk

    def _gain(self, stake: float, share: float) -> float:
        """Return the gain in the logarithm of the wealth from a row that misses this share."""
        return math.log1p(stake * (self.bar - share) / (1 - self.bar))
