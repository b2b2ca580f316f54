"""From trials to settings, by the total cost of a build and its queries."""

from collections.abc import Callable

from tspindex.cli.comparison.trials import SKETCHES, Sample, Trial
from tspindex.cli.question import Question
from tspindex.search.planner import FEWEST_TO_SAVE

Cost = Callable[[Trial, int], float]  # of a build and so many queries

_QUERY_COUNTS = (100, 1000, 10_000)
_CLEAR_GAIN = 1.5  # anything less may be timing noise, and is not worth keeping an index for
_NEAR_BEST = 1.15  # settings this close to the cheapest tie, and the smallest index wins


def recommend(trials: list[Trial], sample: Sample) -> list[str]:
    """Advice in plain sentences. The first trial is the scan's."""
    scan = trials[0]
    spanners = [trial for trial in trials if trial.is_tunable]
    if any(trial.method == SKETCHES for trial in trials):
        advice = [
            f"Recommended: no --budget. Under {sample.metric}, sketches serve these strings: short "
            "summaries that rule out most of them with no distance call, and cost next to nothing "
            "to build. Their lead over a scan grows with the collection."
        ]
    else:
        advice = _by_time(trials, spanners, sample)
    frugal = [trial for trial in spanners if trial.optimize == "calls"]
    best = {count: _best(scan, frugal, Trial.total_calls, count) for count in _QUERY_COUNTS}
    if any(trial is not scan for trial in best.values()):
        advice.append("If calls are what you pay for, the fewest in all, build included:")
        advice += _choices(best, scan, Trial.total_calls)
    return advice


def how_to_ask(sample: Sample, question: Question) -> list[str]:
    """Say what else a user must pass to get the measured figures, or better ones."""
    advice = []
    if not sample.has_triangle:
        advice.append(
            "Build with --no-triangle. An exact answer then takes a scan: only a search with a "
            "--recall can save most of its calls."
        )
    if question.is_rough:
        advice.append(
            f"Query an index with --recall {question.recall:g}. The totals count its first "
            f"{len(sample.first_queries):,} queries, which cost more: pay for those only once, "
            "through one --queries or with --keep-calibration."
        )
        if len(sample.objects) < min(FEWEST_TO_SAVE, sample.total / 2):
            advice.append(f"A recall saves little among so few: try --sample {FEWEST_TO_SAVE}.")
    return advice


def _by_time(trials: list[Trial], spanners: list[Trial], sample: Sample) -> list[str]:
    scan, most = trials[0], _QUERY_COUNTS[-1]
    best = {count: _best(scan, spanners, Trial.total_seconds, count) for count in _QUERY_COUNTS}
    winners = [(count, best[count]) for count in _QUERY_COUNTS[1:] if best[count] is not scan]
    if winners:
        count, trial = winners[0]
        advice = [
            f"Recommended: {trial.flags}, for about {count:,} queries. It repays its build after "
            f"{trial.break_even_time(scan) or 0:,} queries; for fewer, scan.",
            "The least time in all, build included:",
            *_choices(best, scan, Trial.total_seconds),
        ]
    else:
        advice = [f"A scan is best: no index clearly saves time here within {most:,} queries."]
        if sample.total >= 2 * len(sample.objects):
            advice.append("An index gains on a scan as the data grows: try a larger --sample.")
    leader = min(trials, key=lambda trial: trial.total_seconds(most))
    if _CLEAR_GAIN * leader.total_seconds(most) <= best[most].total_seconds(most):
        advice.append(
            f"For {most:,} queries, {leader.method} (in tspindex.baselines) is the fastest on this "
            "sample."
        )
    return advice


def _best(scan: Trial, indexes: list[Trial], cost: Cost, queries: int) -> Trial:
    """The smallest index among those that cost about the least, if that is clearly below a scan."""
    lowest = min(cost(trial, queries) for trial in indexes)
    if _CLEAR_GAIN * lowest > cost(scan, queries):
        return scan
    close = (trial for trial in indexes if cost(trial, queries) <= _NEAR_BEST * lowest)
    return min(close, key=lambda trial: (trial.nbytes, cost(trial, queries)))


def _choices(best: dict[int, Trial], scan: Trial, cost: Cost) -> list[str]:
    lines = []
    for count, trial in best.items():
        share = cost(trial, count) / cost(scan, count)
        choice = "a scan" if trial is scan else f"{trial.flags}, at {share:.1%} of a scan's"
        lines.append(f"{count:>8,} queries: {choice}")
    return lines
