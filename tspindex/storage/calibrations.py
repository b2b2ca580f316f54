"""The calibrations of an index, as a section of its file."""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tspindex.engines.odds.calibration import NO_TRIALS, THRESHOLDS, TRIAL, Calibration, Kind
from tspindex.engines.odds.model import CLUES, Model
from tspindex.storage import codec
from tspindex.storage.records import Record, array, bounded, field, read_section, require

_HEAVIEST = 1e12  # of a weight, so that no log-odds overflow
_MOST_OLD_TRIALS = 2**20


def sections(calibrations: Iterable[Calibration]) -> dict[str, bytes]:
    records = [_record(calibration) for calibration in calibrations]
    return {"calibrations": codec.encode(records)} if records else {}


def read(sections: Mapping[str, Any]) -> list[Calibration]:
    """Return them all but those whose weights are for a clue that this release lacks."""
    records = read_section(sections, "calibrations", list) if "calibrations" in sections else []
    usable = [record for record in records if set(field(record, "features", tuple)) <= set(CLUES)]
    old = sorted(
        (_of_version_3(record) for record in usable if "stops" in record), key=lambda c: c.proved
    )
    return old + [_calibration(record) for record in usable if "stops" not in record]


def _record(calibration: Calibration) -> Record:
    numbers = ("stride", "proved", "surprise", "signs", "credit", "exact_calls", "priced")
    return {
        **calibration.kind._asdict(),
        **calibration.model._asdict(),
        "features": CLUES,
        **{name: getattr(calibration, name) for name in numbers},
        **{
            part: {
                name: np.ascontiguousarray(getattr(calibration, part)[name])
                for name in TRIAL.names or ()
            }
            for part in ("proof", "trials")
        },
    }


def _calibration(record: Record) -> Calibration:
    k, filtering, max_calls = (
        bounded(record, name, int, most=math.inf) for name in ("k", "filtering", "max_calls")
    )
    surprise = array(record, "surprise", np.float64, 2, 2)
    require(np.isfinite(surprise).all(), "a calibration's surprise is out of range")
    return Calibration(
        Kind(k, bounded(record, "radius", float, most=math.inf), filtering, max_calls),
        _model(record),
        stride=bounded(record, "stride", int, 1),
        proof=_trials(field(record, "proof", dict)),
        proved=bounded(record, "proved", float, most=1),
        trials=_trials(field(record, "trials", dict)),
        surprise=surprise,
        signs=array(record, "signs", np.float32, 2, None),
        credit=bounded(record, "credit", float, -(2**62)),
        exact_calls=bounded(record, "exact_calls", float),
        priced=bounded(record, "priced", int),
    )


def _model(record: Record) -> Model:
    """A clue that the file does not name weighs nothing."""
    places = [CLUES.index(name) for name in record["features"]]
    weights = np.zeros((2, len(CLUES)))
    weights[:, places] = array(record, "weights", np.float64, 2, len(places))
    require((abs(weights) <= _HEAVIEST).all(), "a weight is out of range")
    model = Model(weights, bounded(record, "typical_link", float, math.ulp(0), sys.float_info.max))
    if "firmness" not in record or record["features"] != CLUES:
        return model
    firmness = array(record, "firmness", np.float64, 2, len(CLUES), len(CLUES))
    is_firm = np.isfinite(firmness).all() and (np.linalg.eigvalsh(firmness) > 0).all()
    require(is_firm, "the firmness of a weight is out of range")
    return model._replace(firmness=firmness)


def _trials(record: Record) -> np.ndarray:
    trials = np.empty(len(field(record, "updates", np.ndarray)), TRIAL)
    for name in TRIAL.names or ():
        trials[name] = values = array(record, name, TRIAL[name].base.type, *trials[name].shape)
        require(
            name == "signs" or ((values >= 0) & (values < math.inf)).all(),
            "a trial is out of range",
        )
    return trials


def _of_version_3(record: Record) -> Calibration:
    """It kept only its trials' means at some thresholds, so they are all taken to be alike."""
    thresholds, recalls, calls = (stops := array(record, "stops", np.float64, None, 3)).T
    in_range = np.isfinite(stops).all() and ((recalls >= 0) & (recalls <= 1) & (calls >= 0)).all()
    require(in_range, "a threshold is out of range")
    require((np.diff([-thresholds, recalls, calls]) >= 0).all(), "the thresholds are out of order")
    k, count = (
        bounded(record, "k", int, 1, math.inf),
        bounded(record, "trials", int, most=_MOST_OLD_TRIALS),
    )
    trial, reached = np.zeros(1, TRIAL), (-thresholds).searchsorted(-THRESHOLDS, side="right")
    found = np.append(0, recalls)[reached] * (count + 1) / max(count, 1)  # without the margin
    trial["missed"], trial["calls"] = (k * (1 - found - 1e-6)).clip(0), np.append(0, calls)[reached]
    trial["neighbours"], trial["certain"], trial["signs"] = k, True, np.nan
    trial["updates"] = max(2 * bounded(record, "next_id", int) - bounded(record, "size", int), 0)
    return Calibration(
        Kind(k),
        _model(record),
        proof=trial.repeat(count) if len(stops) else NO_TRIALS,
        proved=bounded(record, "recall", float, most=1) * bool(len(stops)),
        exact_calls=bounded(record, "exact_calls", float),
        priced=count,
    )
