"""Running measurements of what the steps of a query cost on this machine and this data."""

from dataclasses import dataclass, field

_DECAY = 0.97
_OUTLIER = 20

_FIRST_SEARCHES = 4
_TRIAL = 32  # queries: enough to fill a scan's vector lanes
_EXPLORATION = 0.02
_SCAN_FAVOUR = 1.15  # in a close race the scan is the safer bet, as its times vary less


class Mean:
    """Seconds per unit of work, lately. Threads may race on it: a lost sample does no harm."""

    def __init__(self) -> None:
        self.value = 0.0
        self.samples = 0
        self._units = 0.0

    def add(self, seconds: float, units: int = 1) -> None:
        each = max(seconds / units, 1e-9)
        if self.samples == 1 and self.value > _OUTLIER * each:
            self._units = 0.0  # the first sample paid for an import or a compilation
        elif self.samples:
            each = min(each, _OUTLIER * self.value)
        self._units = total = self._units * _DECAY + units
        self.value += (each - self.value) * units / total
        self.samples += 1


@dataclass
class Costs:
    """For one kind of query."""

    call: Mean = field(default_factory=Mean)  # a full distance, on its own
    landmark: Mean = field(default_factory=Mean)  # a full distance, in a batch
    check: Mean = field(default_factory=Mean)  # a distance with a cutoff, in a batch
    propagation: Mean = field(default_factory=Mean)  # one pivot's paths and bounds
    search: Mean = field(default_factory=Mean)  # a whole query through the index
    races: dict[int, "Race"] = field(default_factory=dict)

    def race(self, batch_size: int) -> "Race":
        """Scans gain from batches and searches do not, so each size of batch has its own race."""
        size_class = batch_size.bit_length()
        if size_class not in self.races:
            self.races[size_class] = Race(self.search, least_batch=2 ** (size_class - 1))
        return self.races[size_class]


class Race:
    """The index against a native scan. The leader gets the queries, but for a small share of the
    time that keeps the other's figure fresh.
    """

    def __init__(self, search: Mean, least_batch: int) -> None:
        self.search = search
        self.scan = Mean()
        self._least_trial = min(least_batch, _TRIAL)
        self._warm = False
        self._spare = 0.0

    @property
    def scan_leads(self) -> bool:
        return 0 < self.scan.value < _SCAN_FAVOUR * self.search.value

    def queries_to_scan(self, waiting: int) -> int:
        """How many of the waiting queries to scan now. With none, search for the next."""
        search, scan = self.search, self.scan
        if search.samples < _FIRST_SEARCHES:
            return 0
        if self.scan_leads:
            return 0 if self._spare > search.value else waiting
        if not self._warm:
            return 1
        if waiting < self._least_trial:
            return 0  # the tail of a batch would make the scan look slow
        close = 0 < scan.value < 2 * search.value
        trial = waiting if close else min(waiting, _TRIAL)
        unsure = scan.samples < (3 if close or trial == 1 else 1)
        return trial if unsure or self._spare > trial * scan.value else 0

    def record(self, scanned: bool, seconds: float, queries: int) -> None:
        if scanned and not self._warm:
            self._warm = True  # the first scan may have compiled something
            return
        share = _EXPLORATION if scanned == self.scan_leads else -1
        self._spare = max(self._spare + share * seconds, 0)
        (self.scan if scanned else self.search).add(seconds, queries)
