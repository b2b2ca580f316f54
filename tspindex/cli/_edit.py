"""`build`, `add` and `remove`: the commands that write an index file."""

import sys
from pathlib import Path
from typing import Any

from tspindex import Index
from tspindex.cli import _files, _inputs
from tspindex.cli._layout import Layout
from tspindex.cli._messages import InputError, counted, printable


def build(
    source: str, layout: Layout, metric_flag: str | None, output: Path, settings: dict[str, Any]
) -> None:
    _files.check_writable(output, source)
    records, metric = _inputs.collection(source, layout, metric_flag)
    index = Index(records.objects, metric, labels=records.labels, **settings)
    _files.replace(output, index)
    _report(
        f"indexed {counted(len(index), 'object')} under {metric_flag or metric} with "
        f"{counted(index.stats.build_calls, 'distance call')}, and saved {output}"
    )


def add(
    file: Path, texts: list[str] | None, source: str | None, layout: Layout, metric: str | None
) -> None:
    for text in filter(_inputs.names_a_file, texts or []):
        raise InputError(
            f"{text} is a file: add its content with --input {text}, "
            "or the name itself through --input - (standard input)"
        )
    # Read before locking: a slow pipe must not hold up the other writers.
    records = _inputs.typed_or_read(texts, source, layout, "--input")
    with _files.editing(file, metric) as index:
        ids = index.extend(_inputs.like_those_in(index, records.objects), labels=records.labels)
    _report(f"added {counted(len(ids), 'object')}; {file} now holds {len(index):,}")
    print(*ids, sep="\n")


def remove(file: Path, ids: list[int], labels: list[str], metric: str | None) -> None:
    if not ids and not labels:
        raise InputError("give at least one ID, or --label")
    with _files.editing(file, metric) as index:
        if unknown := set(ids).difference(index):
            raise InputError(f"{file} has no object with id {min(unknown)}; nothing was removed")
        doomed = sorted({*ids, *_labelled(index, labels)})
        for id_ in doomed:
            index.remove(id_)
    _report(f"removed {counted(len(doomed), 'object')}; {file} now holds {len(index):,}")


def _labelled(index: Index, labels: list[str]) -> list[int]:
    if not labels:
        return []
    found: dict[str, list[int]] = {_inputs.argument(label): [] for label in labels}
    for id_ in index:
        if (label := index.label(id_)) is not None and str(label) in found:
            found[str(label)].append(id_)
    for label, ids in found.items():
        if not ids:
            raise InputError(f"no object has the label {label!r}; nothing was removed")
    return [id_ for ids in found.values() for id_ in ids]


def _report(outcome: str) -> None:
    print(printable(outcome), file=sys.stderr)
