"""Two traps of the metrics on documents: texts with no words, and lines taken for documents."""

import re
from typing import Any

from tspindex._errors import brief
from tspindex.cli.layout import Kind
from tspindex.cli.messages import counted, say
from tspindex.cli.readers import Input
from tspindex.cli.readers.records import Records, Shape
from tspindex.cli.shapes import shape_of


def wordless_texts(metric: Any, objects: list[Any]) -> list[int]:
    """The positions of the texts in which a metric on documents can find no word."""
    if shape_of(metric) != "text":
        return []
    word = re.compile(r"\w" if metric == "shingles" else r"\w\w")
    return [i for i, obj in enumerate(objects) if isinstance(obj, str) and not word.search(obj)]


def unknown_texts(index: Any, objects: list[Any]) -> list[int]:
    """The positions of the texts that have none of the words that an index of documents knows."""
    from tspindex.index import encoder_of

    encoder = encoder_of(index)
    if shape_of(encoder.name) != "text":
        return []
    nothing, *points = encoder.encode(["", *objects])
    return [i for i, point in enumerate(points) if point == nothing]


def warn_of_wordless(texts: list[Any], positions: list[int]) -> None:
    if positions:
        say(
            "warning",
            f"no word that the index knows is in {counted(len(positions), 'text')}, such as "
            f"{brief(texts[positions[0]])}. All such texts are at distance 0 from each other; "
            "only a new build learns new words",
        )


def note_if_one_document(source: Input, shape: Shape, records: Records) -> None:
    guessed = source.layout.input_format is None and source.kind(shape) is Kind.lines
    if shape == "text" and guessed and len(records.objects) > 1:
        say(
            "note",
            f"{source.name}: each of its {len(records.objects):,} lines is taken for a document; "
            "if the whole is one, pass --input-format document",
        )
