"""A folder that keeps the finished parts of a build."""

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import numpy as np

from tspindex._digest import digest
from tspindex._errors import IndexFileError
from tspindex.cells.build import Checkpoint, Plan
from tspindex.cells.settings import Settings
from tspindex.cells.spanning import Spanned
from tspindex.cells.survey import Survey
from tspindex.graph.edges import NO_PAIRS, Edges
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import Members
from tspindex.storage import codec, container, text_rules
from tspindex.storage.records import (
    Record,
    array,
    blaming,
    bounded,
    pairs_record,
    read_pairs,
    read_section,
    read_spanners,
    require,
    spanners_record,
)
from tspindex.storage.witnesses import Witness, check_metric_agrees

_WITNESSES = 32

Part = TypeVar("Part")


class FolderCheckpoint(Checkpoint):
    """One file for the plan, one for each task of cells and one for each batch of a round, all
    written atomically. One that is missing, damaged or left from another plan is made again.
    """

    def __init__(
        self, folder: str | os.PathLike[str], encoder: Encoder, settings: Settings, members: Members
    ) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._encoder = encoder
        self._members, self._points = members, members.points
        self._identity = {
            "objects": digest(members.objects.tolist()),
            "metric": encoder.name,
            "tolerance": encoder.distance.traits.tolerance,
            **asdict(settings),
            "budget": settings.calls_each,
        }
        note = text_rules.note_of(encoder, members)
        self._rules = {"text_rules": note} if note else {}
        self._plan_digest = ""

    def plan(self) -> Plan | None:
        path = self._folder / "plan.checkpoint"
        if not path.exists():
            return None
        record = _read(path)
        self._refuse_another_build(record)
        with blaming(path):
            plan, note = self._read_plan(record), text_rules.read(record)
        if not text_rules.still_holds(note, self._encoder, self._members):
            return None  # the next plan has another note, which makes the other parts stale too
        check_metric_agrees(self._encoder, self._witnesses(plan.survey), self._folder)
        self._plan_digest = digest(record)
        return plan

    def keep_plan(self, plan: Plan) -> None:
        record = {**self._identity, **self._rules, **plan.survey._asdict(), "homes": plan.cell_of}
        _write(self._folder / "plan.checkpoint", record)
        self._plan_digest = digest(record)

    def cells(self, task: int, cell_of: np.ndarray) -> Spanned | None:
        def read(record: Record) -> Spanned:
            near = read_pairs(record, np.int32, len(cell_of)) if "lengths" in record else NO_PAIRS
            return Spanned(read_spanners(record, cell_of), bounded(record, "calls", int), near)

        return self._part("cell", task, read)

    def keep_cells(self, task: int, spanned: Spanned) -> None:
        record = spanners_record(spanned.spanners) | pairs_record(spanned.near_pairs)
        self._keep_part("cell", task, record | {"calls": spanned.calls})

    def batch(self, number: int, u: np.ndarray, v: np.ndarray) -> np.ndarray | None:
        def read(record: Record) -> np.ndarray:
            pairs = read_pairs(record, np.int32, len(self._points))
            require(np.array_equal(pairs.u, u) and np.array_equal(pairs.v, v), "other pairs")
            return pairs.weight

        return self._part("links", number, read)

    def keep_batch(self, number: int, pairs: Edges) -> None:
        self._keep_part("links", number, pairs_record(pairs))

    def _part(self, kind: str, number: int, read: Callable[[Record], Part]) -> Part | None:
        path = self._folder / f"{kind}-{number}.checkpoint"
        try:
            record = _read(path)
            with blaming(path):
                require((record["plan"], record[kind]) == (self._plan_digest, number), "stale")
                return read(record)
        except (FileNotFoundError, IndexFileError):
            return None

    def _keep_part(self, kind: str, number: int, record: Record) -> None:
        path = self._folder / f"{kind}-{number}.checkpoint"
        _write(path, {"plan": self._plan_digest, kind: number, **record})

    def _refuse_another_build(self, record: Record) -> None:
        record = {"triangle": True} | record  # which earlier releases took for granted
        changed = [name for name, value in self._identity.items() if record.get(name) != value]
        if not changed:
            return
        cause, remedy = "other objects", ""
        if "objects" not in changed:
            cause = ", ".join(f"{name}={record.get(name)!r}" for name in changed)
            remedy = "give that to resume it, or "
        raise IndexFileError(
            f"{self._folder} is the checkpoint of a different build, with {cause}; "
            f"{remedy}delete it or choose another folder"
        )

    def _read_plan(self, record: Record) -> Plan:
        n = len(self._points)
        positions = array(record, "positions", np.int64, None)
        cell_of = None if record["homes"] is None else array(record, "homes", np.int64, n)
        numbers = positions if cell_of is None else np.append(positions, cell_of)
        require(((numbers >= 0) & (numbers < n)).all(), "its plan is out of range")
        distances = array(record, "distances", np.float64, len(positions), n)
        return Plan(Survey(positions, distances, bounded(record, "calls", int)), cell_of)

    def _witnesses(self, survey: Survey) -> list[Witness]:
        random, points = np.random.default_rng(0), self._points
        witnesses = []
        for position, row in zip(survey.positions[:_WITNESSES], survey.distances, strict=False):
            if (i := random.integers(len(points))) != position:  # d(x, x) was never measured
                witnesses.append(Witness(points[position], points[i], row[i], row[i]))
        return witnesses


def _write(path: Path, record: Record) -> None:
    container.write(path, {"checkpoint": codec.encode(record)})


def _read(path: Path) -> Record:
    _, sections = container.read(path)
    with blaming(path):
        return read_section(sections, "checkpoint", dict)
