"""A snapshot as the sections of a file, and back."""

import math
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tspindex._arguments import one_of
from tspindex._errors import IndexFileError
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.odds.calibration import Calibration
from tspindex.features.graph import Features
from tspindex.named.function import FunctionEncoder
from tspindex.named.registry import resolve, usual_name
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.folding import Folding
from tspindex.objects.intake import as_arrays
from tspindex.objects.prepared import preparation, prepared
from tspindex.objects.tables import Names
from tspindex.storage import calibrations, codec, container, features, layout, text_rules
from tspindex.storage.records import Record, blaming, bounded, field, read_section, require
from tspindex.storage.witnesses import check_metric_agrees, witnesses_of

Path = str | os.PathLike[str]

_USUAL_RECALL = 0.95


def save(
    path: Path,
    snapshot: Snapshot,
    calibrated: Sequence[Calibration],
    optimize: str,
    allow_pickle: bool,
) -> None:
    encoder, members = snapshot.encoder, snapshot.members
    inner, folding, columns = preparation(encoder)
    header = {
        "objects": snapshot.size,
        "metric": encoder.name,
        "function": _function_name(inner),
        "tolerance": float(encoder.distance.traits.tolerance),
        "optimize": optimize,
        "columns": columns,
        **folding._asdict(),
        **layout.header_fields(snapshot),
    }
    if note := text_rules.note_of(encoder, members):
        header["text_rules"] = note
    sections = {
        "header": codec.encode(header),
        "learnt": codec.encode(encoder.learnt()),
        **layout.sections(snapshot),
        **features.sections(snapshot.features),
        **calibrations.sections(calibrated),
        "objects": _encode_objects(encoder, members.objects.tolist(), allow_pickle),
        "labels": codec.encode(members.labels.tolist(), allow_pickle=allow_pickle),
    }
    container.write(path, sections)


def describe(path: Path) -> dict[str, Any]:
    """A file's settings and size, which need neither its metric nor its objects."""
    version, sections = container.read(path)
    with blaming(path):
        header = read_section(sections, "header", dict)
        return {
            "format_version": version,
            **{name: field(header, name, str, type(None)) for name in ("metric", "function")},
            **asdict(layout.read_settings(header)),
            "optimize": field(header, "optimize", str),
            "objects": bounded(header, "objects", int),
            **layout.read_stats(header),
            **_read_folding(header)._asdict(),
            "calibrations": "; ".join(map(_summary, calibrations.read(sections))) or None,
            "features": features.width(sections),
        }


def load(path: Path, metric: Any, allow_pickle: bool) -> tuple[Snapshot, list[Calibration], str]:
    """The snapshot in a file, its calibrations, and its `optimize` option."""
    _, sections = container.read(path)
    with blaming(path):
        header, learnt = (read_section(sections, name, dict) for name in ("header", "learnt"))
        objects = read_section(sections, "objects", list, allow_pickle)
        labels = read_section(sections, "labels", list, allow_pickle)
        optimize = one_of("optimize", field(header, "optimize", str), ("time", "calls"))
        name = field(header, "metric", str, type(None))
        saved = None if name is None else resolve(name).restore(learnt)
        tolerance = bounded(header, "tolerance", float, most=np.inf)
        folding, columns = _read_folding(header), _read_columns(header)
        triangle = layout.read_settings(header).triangle
        calibrated, note = calibrations.read(sections), text_rules.read(header)
    chosen = _choose_encoder(path, saved, metric, header.get("function"), tolerance, triangle)
    if (chosen.distance.is_metric) != triangle:
        raise IndexFileError(
            f"{path} was built with triangle={triangle}, unlike this metric; build the index anew"
        )
    encoder = prepared(chosen, folding, columns).fit(objects)
    is_saved = preparation(encoder)[0] is saved
    with blaming(path) if is_saved else nullcontext():
        points = encoder.encode(objects) if objects else object_array(())
    with blaming(path):
        snapshot = layout.assemble(encoder, header, sections, *as_arrays(objects, points, labels))
        kept = features.read(sections, snapshot.ids, snapshot.next_id)
    snapshot = _with_features(path, snapshot, kept)
    if bool(kept) != bool(snapshot.features):
        calibrated = []  # whose weights are for other clues
    is_foreign = saved is None and encoder.kind == "text"  # a name in place of the file's function
    if not is_foreign and not text_rules.still_holds(note, encoder, snapshot.members):
        return text_rules.remade(snapshot), [], optimize
    if not is_saved:
        check_metric_agrees(encoder, witnesses_of(snapshot), path)
    return snapshot, calibrated, optimize


def _with_features(path: Path, snapshot: Snapshot, kept: Features | None) -> Snapshot:
    """An index with stored distances can also do without its features, or take some on."""
    function, members = snapshot.distance.features, snapshot.members
    if not function:
        if kept and not snapshot.stored:
            raise IndexFileError(
                f"{path} was built with features and budget=0, and has nothing else to search by: "
                "pass them again, as Metric(function, features=...)"
            )
        return snapshot
    if kept:
        features.check_agree(kept, function, members, path)
    rows = kept or Features().plus(function, members.ids, members.points, snapshot.settings.seed)
    return replace(snapshot, features=rows)


def _summary(calibration: Calibration) -> str:
    (k, radius, *_), recall = calibration.kind, calibration.proved or _USUAL_RECALL
    kind, stop = f"k={k}" if k else f"radius={radius:.3g}", calibration.stop_for(recall)
    if not stop:
        return f"{kind} trials={len(calibration.everything)}"
    calls = min(stop.calls, calibration.exact_calls if calibration.priced else math.inf)
    return f"{kind} recall={recall:g} calls={calls:.0f}"


def _encode_objects(encoder: Encoder, objects: list[Any], allow_pickle: bool) -> bytes:
    """Another library's sequence, image or hash that is not pickled is saved as what was measured.

    One that says more than was measured, as a named tuple or a Counter does, first needs
    `allow_pickle`.
    """
    try:
        return codec.encode(objects, allow_pickle=allow_pickle)
    except TypeError:
        if not encoder.name:
            raise
    plain = [obj if _says_more(obj) and not allow_pickle else encoder.plain(obj) for obj in objects]
    return codec.encode(plain, allow_pickle=allow_pickle)


def _says_more(obj: Any) -> bool:
    return isinstance(obj, dict) or (isinstance(obj, tuple) and hasattr(obj, "_fields"))


def _read_folding(header: Record) -> Folding:
    return Folding(*(name in header and field(header, name, bool) for name in Folding._fields))


def _read_columns(header: Record) -> Names | None:
    names = field(header, "columns", tuple, type(None)) if "columns" in header else None
    require(all(type(name) in (str, int) for name in names or ()), "a column has no name")
    return names


def _function_name(encoder: Encoder) -> str | None:
    """Return a function's `module:name`, which is only ever shown, never imported."""
    if not isinstance(encoder, FunctionEncoder):
        return None
    function = encoder.metric.function
    named: Any = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', None)}:{named.__qualname__}"


def _choose_encoder(
    path: Path, saved: Encoder | None, metric: Any, function: Any, tolerance: float, triangle: bool
) -> Encoder:
    if metric is None:
        if saved is None:
            raise ValueError(
                f"{path} was built with a function ({function}), which a file cannot hold: "
                "pass it again as metric="
            )
        return saved
    given = preparation(resolve(metric))[0]
    if isinstance(given, FunctionEncoder):
        tolerance, triangle = (
            max(given.metric.tolerance, tolerance),
            given.metric.triangle and triangle,
        )
        return FunctionEncoder(replace(given.metric, tolerance=float(tolerance), triangle=triangle))
    if saved and usual_name(saved.name) != usual_name(given.name):
        raise IndexFileError(
            f"{path} was built with another metric: {saved.name!r}, not {given.name!r}"
        )
    return saved or given
