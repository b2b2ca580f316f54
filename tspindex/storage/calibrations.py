"""The calibrations of an index, as a section of its file."""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tspindex.cells.calibration import SOURCES, Calibration
from tspindex.storage import codec
from tspindex.storage.records import Record, array, bounded, field, read_section, require

_HEAVIEST = 1e12  # of a weight, so that no log-odds overflow


def sections(calibrations: Iterable[Calibration]) -> dict[str, bytes]:
    records = [calibration._asdict() for calibration in calibrations]
    return {"calibrations": codec.encode(records)} if records else {}


def read(sections: Mapping[str, Any]) -> list[Calibration]:
    records = read_section(sections, "calibrations", list) if "calibrations" in sections else []
    return [_calibration(record) for record in records]


def _calibration(record: Record) -> Calibration:
    features = field(record, "features", tuple)
    require(all(type(name) is str for name in features), "a feature has no name")
    weights = array(record, "weights", np.float64, 2, len(features))
    require((abs(weights) <= _HEAVIEST).all(), "a weight is out of range")
    cutoffs, recalls, calls = (stops := array(record, "stops", np.float64, None, 3)).T
    in_range = np.isfinite(stops).all() and ((recalls >= 0) & (recalls <= 1) & (calls >= 0)).all()
    require(in_range, "a cut-off is out of range")
    require((np.diff([-cutoffs, recalls, calls]) >= 0).all(), "the cut-offs are out of order")
    require(field(record, "source", str) in SOURCES, "a calibration has an unknown source")
    return Calibration(
        k=bounded(record, "k", int, 1, math.inf),
        recall=bounded(record, "recall", float, most=1),
        source=record["source"],
        trials=bounded(record, "trials", int),
        exact_calls=bounded(record, "exact_calls", float),
        stops=stops,
        features=features,
        weights=weights.copy(),  # kernels are compiled for arrays that can be written
        typical_link=bounded(record, "typical_link", float, math.ulp(0), sys.float_info.max),
        size=bounded(record, "size", int),
        next_id=bounded(record, "next_id", int),
    )
