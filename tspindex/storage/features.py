"""The rows of an index's features and their links, as a section of its file."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from tspindex._errors import IndexFileError, brief
from tspindex.features.graph import Features
from tspindex.features.nearest import Rows
from tspindex.features.rows import WIDEST, Form, Function, OtherWidthError, differ, read_rows
from tspindex.objects.members import Members
from tspindex.storage import codec
from tspindex.storage.records import (
    array,
    bounded,
    field,
    links_record,
    read_links,
    read_section,
    require,
)

_WITNESSES = 4  # objects whose features are worked out again


def sections(features: Features | None) -> dict[str, bytes]:
    if not features:
        return {}
    tidy, record = features.tidied(), dict[str, Any]()
    if tidy.form:
        record = tidy.form._asdict() | {
            "rows": tidy.rows.values,
            "radii": tidy.rows.radii,
            "links": links_record(tidy.links),
        }
    return {"features": codec.encode(record)}


def read(sections: Mapping[str, Any], ids: np.ndarray, next_id: int) -> Features | None:
    if "features" not in sections:
        return None
    if not (record := read_section(sections, "features", dict)):
        require(not len(ids), "its objects have no features")
        return Features()
    width = bounded(record, "width", int, 1)
    centre = array(record, "centre", np.float64, min(width, WIDEST))
    values = np.require(array(record, "rows", np.float32, len(ids), len(centre)), requirements="W")
    radii = array(record, "radii", np.float64, len(ids)).copy()
    require(
        np.isfinite([centre.sum(), values.sum(dtype=float), radii.sum()]).all(),
        "a feature is out of range",
    )
    links = read_links(field(record, "links", dict), ids, next_id)
    require(not links.lingering, "a link between features leads to no object")
    form = Form(width, centre, bounded(record, "unit", float, math.ulp(0), sys.float_info.max))
    return Features(form, Rows(ids.copy(), np.ones(len(ids), np.bool_), values, radii), links)


def width(sections: Mapping[str, Any]) -> int | None:
    """Return how many features an object has, or None if the file has none."""
    record = read_section(sections, "features", dict) if "features" in sections else None
    return bounded(record, "width", int, 1) if record else None


def check_agree(features: Features, function: Function, members: Members, path: Any) -> None:
    """Refuse a function that gives a few of the objects other rows than those of the file."""
    some = np.unique(
        np.linspace(0, len(members.ids) - 1, min(_WITNESSES, len(members.ids))).astype(int)
    )
    refusal = f"{path} was built with other features. Pass the same, or build the index anew"
    try:
        batches = [rows for _, rows in read_rows(function, members.points[some], features.form)]
    except OtherWidthError as error:
        raise IndexFileError(f"{refusal}: {error}") from None
    for rows in batches:
        for i in np.flatnonzero(differ(rows, features.rows.values[some])):
            raise IndexFileError(
                f"{refusal}: these give another row for {brief(members.objects[some[i]])}"
            )
