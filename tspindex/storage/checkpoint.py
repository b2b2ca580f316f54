"""A folder that keeps the finished parts of a build."""

import os
from dataclasses import asdict
from pathlib import Path

import numpy as np

from tspindex._errors import IndexFileError
from tspindex.cells.build import Plan, Survey
from tspindex.cells.cell import Links, Members
from tspindex.cells.settings import Settings
from tspindex.metrics.space import Space
from tspindex.storage import codec, container
from tspindex.storage.records import (
    Record,
    array,
    blaming,
    bounded,
    links_record,
    read_links,
    read_section,
    require,
)
from tspindex.storage.witnesses import Witness, check_metric_agrees

_WITNESSES = 32


class FolderCheckpoint:
    """One file for the plan and one for each cell, all written atomically."""

    def __init__(
        self, folder: str | os.PathLike[str], space: Space, settings: Settings, members: Members
    ) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._space = space
        self._points = members.points
        self._identity = {
            "objects": codec.digest(members.objects.tolist()),
            "metric": space.name,
            "tolerance": space.tolerance,
            **asdict(settings),
        }
        self._plan_digest = ""

    def plan(self) -> Plan | None:
        path = self._folder / "plan.checkpoint"
        if not path.exists():
            return None
        record = _read(path)
        for name, value in self._identity.items():
            if record.get(name) != value:
                change = "other objects" if name == "objects" else f"{name}={record.get(name)!r}"
                raise IndexFileError(
                    f"{self._folder} is the checkpoint of a different build, with {change}; "
                    "delete it or choose another folder"
                )
        with blaming(path):
            plan = self._read_plan(record)
        check_metric_agrees(self._space, self._witnesses(plan.survey), self._folder)
        self._plan_digest = codec.digest(record)
        return plan

    def keep_plan(self, plan: Plan) -> None:
        homes = np.empty(len(self._points), np.int64)
        for number, part in enumerate(plan.parts):
            homes[part] = number
        record = {**self._identity, **plan.survey._asdict(), "homes": homes}
        _write(self._folder / "plan.checkpoint", record)
        self._plan_digest = codec.digest(record)

    def cell(self, number: int, size: int) -> tuple[Links, int] | None:
        """None for a cell that is missing, damaged or left from another plan: it is built again."""
        path = self._cell_path(number)
        try:
            record = _read(path)
            with blaming(path):
                require((record["plan"], record["cell"]) == (self._plan_digest, number), "stale")
                return read_links(record, size), bounded(record, "calls", int)
        except (FileNotFoundError, IndexFileError):
            return None

    def keep_cell(self, number: int, links: Links, calls: int) -> None:
        record = {"plan": self._plan_digest, "cell": number, "calls": calls, **links_record(links)}
        _write(self._cell_path(number), record)

    def _cell_path(self, number: int) -> Path:
        return self._folder / f"cell-{number}.checkpoint"

    def _read_plan(self, record: Record) -> Plan:
        n = len(self._points)
        positions, homes = (
            array(record, "positions", np.int64, None),
            array(record, "homes", np.int64, n),
        )
        require(
            all(((a >= 0) & (a < n)).all() for a in (positions, homes)), "its plan is out of range"
        )
        distances = array(record, "distances", np.float64, len(positions), n)
        parts = np.split(np.argsort(homes, kind="stable"), np.bincount(homes).cumsum())[:-1]
        return Plan(Survey(positions, distances, bounded(record, "calls", int)), parts)

    def _witnesses(self, survey: Survey) -> list[Witness]:
        random, points = np.random.default_rng(0), self._points
        witnesses = []
        for position, row in zip(survey.positions[:_WITNESSES], survey.distances, strict=False):
            i = random.integers(len(points))
            witnesses.append(Witness(points[position], points[i], row[i], row[i]))
        return witnesses


def _write(path: Path, record: Record) -> None:
    container.write(path, {"checkpoint": codec.encode(record)})


def _read(path: Path) -> Record:
    _, sections = container.read(path)
    with blaming(path):
        return read_section(sections, "checkpoint", dict)
