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

_WINNING = math.log(20)
_STAKES = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.95])  # as shares of all that could be lost on a row
_MEMORY = 4  # times the rows in which the allowed misses add up to a whole row


class Audit:
    """Of a graph of n rows that must hold a share `recall` of the true neighbours."""

    def __init__(self, n: int, recall: float) -> None:
        self._allowed = max((1 - recall) * n, 1e-9)  # in whole rows
        self._n = self._undrawn = n
        self._decay = 1 - (1 - recall) / _MEMORY
        self._log_wealth = self._best = 0.0
        self._returns = np.zeros(len(_STAKES))  # that each stake would have had, lately
        self._missed = self._weight = 0.0
        self.rows = 0
        self.glimpsed = 0  # those rows, and any whose searches were cut short

    @property
    def passed(self) -> bool:
        return self._best >= _WINNING or self._undrawn <= self._allowed

    @property
    def progress(self) -> float:
        return max(self._best / _WINNING, self.rows / self._n)

    @property
    def bar(self) -> float:
        """The greatest share that the undrawn rows may miss."""
        return self._allowed / max(self._undrawn, 1)

    @property
    def missed(self) -> float:
        """The share that the undrawn rows seem to miss, judged mostly by the latest drawn."""
        return self._missed / self._weight if self._weight else 0.0

    @property
    def expected(self) -> float:
        """`missed`, drawn towards half the bar while the rows are too few to show a rare miss."""
        return (self._missed + 0.5) / (self._weight + 1 / self.bar)

    @property
    def recall(self) -> float:
        """As measured, with no margin."""
        return 1 - self.missed * self._undrawn / self._n

    def rows_needed(self, missed: float) -> float:
        """About how many more rows it would take to pass, if each missed this share."""
        gain = _STAKES[-1] * (self.bar - 1.25 * missed)
        return (_WINNING - self._log_wealth) / gain if gain > 0 else math.inf

    def record(self, shares: np.ndarray) -> None:
        """The shares of their neighbours that some rows missed, in the order of their drawing."""
        for share in shares.tolist():
            if self.bar < 1:
                returns = np.log1p(_STAKES * (self.bar - share) / (1 - self.bar))
                boldest_best = len(_STAKES) - 1 - self._returns[::-1].argmax()
                self._log_wealth += returns[boldest_best]
                self._best = max(self._best, self._log_wealth)
                self._returns = self._decay * self._returns + returns
            self.glimpse(np.array([share]))
            self._undrawn -= 1
            self.rows += 1

    def glimpse(self, shares: np.ndarray) -> None:
        """Of rows whose searches were cut short: good for an estimate, but not for the bet."""
        self._missed = self._decay * self._missed + float(shares.sum())
        self._weight = self._decay * self._weight + len(shares)
        self.glimpsed += len(shares)

    def graph_improved(self, found: float) -> None:
        """By a share `found` of the neighbours, so the earlier rows say less of the next."""
        kept = max(1 - found / self.missed, 0.5) if self.missed else 1.0
        self._missed *= kept * kept
        self._weight *= kept
        self._returns *= kept * kept
