"""From what was typed or read to the arguments of `Index`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from tspindex import Index
from tspindex._errors import brief
from tspindex.cli.layout import Kind, Layout
from tspindex.cli.messages import InputError, say
from tspindex.cli.readers import Input
from tspindex.cli.readers.cells import makes_vectors
from tspindex.cli.readers.columns import listed
from tspindex.cli.readers.decoding import normalised
from tspindex.cli.readers.fasta import as_sequence
from tspindex.cli.readers.records import Records, is_empty
from tspindex.cli.shapes import shape_of, shaped
from tspindex.cli.words import note_if_one_document, unknown_texts, warn_of_wordless
from tspindex.index import encoder_of
from tspindex.named.registry import resolve
from tspindex.objects.folding import Folding
from tspindex.objects.prepared import preparation
from tspindex.objects.tables import Rows

_PEEKED = 20


def index_settings(**flags: Any) -> dict[str, Any]:
    """The flags that were given, as keywords. The rest keep the defaults of `Index`."""
    settings = {name: value for name, value in flags.items() if value is not None}
    if (size := settings.pop("cell_size", "auto")).lower() != "auto":
        if not size.isdecimal() and size.lower() != "none":
            raise InputError(f"--cell-size must be a whole number, 'none' or 'auto', got {size!r}")
        settings["cell_size"] = int(size) if size.isdecimal() else None
    return settings


def collection(source: Input, metric: Any) -> tuple[Records, Any]:
    """The records to index, and their metric: the given one, or else the input's default."""
    records = read_for(source, metric)
    metric = default_metric(records, source) if metric is None else metric
    return replace(records, objects=shaped(records.objects, metric)), metric


def read_for(source: Input, metric: Any, like: Any = None, *, lossless: bool = False) -> Records:
    """The records, with a vector's columns in the order that the metric takes by their names."""
    records = source.read(shape_of(metric, like), lossless=lossless)
    names = tuple(records.chosen)
    if not isinstance(metric, str) or shape_of(metric) != "vector" or len(names) < 2:
        return records
    if any(vector is not None and len(vector) != len(names) for vector in records.objects):
        return records
    [order] = resolve(metric).in_order(Rows([np.arange(len(names))], names), first=True)
    return records.reordered(order.tolist())


def default_metric(records: Records, source: Input) -> str:
    if records.metric:
        return records.metric
    example = next(obj for obj in records.objects if not is_empty(obj))
    where = f"{listed(records.chosen)} of {source.name}" if records.chosen else source.name
    raise InputError(
        f"{where} holds values such as {brief(example)}, which are neither texts, vectors nor "
        f"sets: choose {'another --column, or ' if records.chosen else ''}a --metric"
    )


def folding_for(metric: Any, ignore_case: bool, ignore_accents: bool, *sources: Input) -> Folding:
    """What does not count in a comparison. Beside a file of sequences, all text is upper-cased."""
    shape = shape_of(metric)
    has_text = not makes_vectors(shape, cells=2) or sources[0].layout.same
    if not has_text and (ignore_case or ignore_accents):
        flag = "--ignore-case" if ignore_case else "--ignore-accents"
        raise InputError(f"{flag} does not apply: {metric} compares no text")
    upper = any(source.kind(shape) in (Kind.fasta, Kind.fastq) for source in sources)
    return Folding(ignore_case, ignore_accents, upper)


def argument(text: str) -> str:
    """A command-line argument as it would be read from a file, even in an ASCII locale."""
    try:
        return normalised(text.encode(errors="surrogateescape").decode())
    except UnicodeError:
        raise InputError(f"the argument {text!r} is not valid UTF-8") from None


def names_a_file(text: Any) -> bool:
    """Whether a TEXT was probably meant as an INPUT. A bare word that is also a file is not."""
    return isinstance(text, str) and (text == "-" or ("." in text and os.path.isfile(text)))


class Newcomers:
    """Queries or new objects for a saved index: those typed, then those of the input `path`.

    The input is taken in at once, but parsed only when the index shows what to look for in it.
    """

    def __init__(
        self, texts: list[str] | None, path: str | None, layout: Layout, flag: str
    ) -> None:
        self._typed = [argument(text) for text in texts or []]
        if path is None and not self._typed:
            raise InputError(f"give at least one TEXT, or {flag} INPUT")
        if path is None:
            layout.allow_only((), f"there is no {flag} to read")
        self._source = None if path is None else Input(path, layout)

    def for_index(self, index: Index) -> tuple[Records, list[Any]]:
        """The records as they were given, and their objects in the form of the indexed ones."""
        held = [index[id_] for id_ in islice(index, _PEEKED)]
        like = held[0] if held else None
        _, folding, axes = preparation(encoder_of(index))
        records = self._records(index.metric, like, axes)
        objects = shaped(records.objects, index.metric, like)
        if folding.upper:
            objects = [as_sequence(obj) if isinstance(obj, str) else obj for obj in objects]
        elif not folding.ignore_case and _all_upper(held) and any(map(_is_lower, objects)):
            say("note", "the index seems to be in upper case; lower case will not match")
        if held:
            warn_of_wordless(objects, unknown_texts(index, objects))
        return records, objects

    def _records(self, metric: Any, like: Any, axes: Sequence[str | int] | None) -> Records:
        if self._source is None:
            return Records(self._typed)
        records = read_for(self._source, metric, like).along(axes)
        note_if_one_document(self._source, shape_of(metric, like), records)
        labels = records.labels and [None] * len(self._typed) + records.labels
        return replace(records, objects=self._typed + records.objects, labels=labels)


def _all_upper(objects: list[Any]) -> bool:
    return bool(objects) and all(isinstance(obj, str) and obj.isupper() for obj in objects)


def _is_lower(obj: Any) -> bool:
    return isinstance(obj, str) and obj.islower()
