"""Traps of texts: the wrong metric, no words, and lines taken for documents."""

import re
from typing import Any

from tspindex._errors import brief
from tspindex.cli.layout import Kind
from tspindex.cli.messages import counted, say
from tspindex.cli.readers import Input
from tspindex.cli.readers.records import Records, Shape
from tspindex.cli.shapes import shape_of
from tspindex.index import encoder_of
from tspindex.named.documents import terms
from tspindex.named.registry import resolve

# Quick signs that a text has a word: the second for tfidf and lsa, the first for the others.
_LETTER, _TWO_LETTERS = re.compile("[a-zA-Z0-9]"), re.compile("[a-zA-Z0-9]{2}")
_SAMPLED = 1000


def suggest_trigrams(objects: list[Any]) -> None:
    """Note that trigrams may suit texts of several words, for a job with no chosen metric."""
    sample = objects[:: 1 + len(objects) // _SAMPLED]
    phrases = sum(isinstance(text, str) and len(text.split(maxsplit=1)) > 1 for text in sample)
    if sample and 2 * phrases >= len(sample):
        say(
            "note",
            "these texts have several words, so try --metric trigrams: unlike the default, it "
            "forgives word order, punctuation and missing words",
        )


def wordless_texts(metric: Any, objects: list[Any]) -> list[int]:
    """The positions of the texts in which a metric on documents can find nothing."""
    if shape_of(metric) != "text":
        return []
    is_by_terms = metric in ("tfidf", "lsa")
    sign = _TWO_LETTERS if is_by_terms else _LETTER
    doubtful = [i for i, obj in enumerate(objects) if isinstance(obj, str) and not sign.search(obj)]
    if is_by_terms:
        return [i for i in doubtful if not terms(objects[i])]
    nothing, *points = resolve(metric).encode(["", *(objects[i] for i in doubtful)])
    return [i for i, point in zip(doubtful, points, strict=True) if point == nothing]


def sharing_a_word(texts: list[str], others: list[str]) -> list[bool]:
    known = {term for text in others for term in terms(text)}
    return [not known.isdisjoint(terms(text)) for text in texts]


def unknown_texts(index: Any, objects: list[Any]) -> list[int]:
    """The positions of the texts that have none of the words that an index of documents knows."""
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
            f"{brief(texts[positions[0]])}. All such texts are at distance 0 from each other. "
            "Under tfidf and lsa, only a new build learns new words",
        )


def note_if_one_document(source: Input, shape: Shape, records: Records) -> None:
    guessed = source.layout.input_format is None and source.kind(shape) is Kind.lines
    if shape == "text" and guessed and len(records.objects) > 1:
        say(
            "note",
            f"{source.name}: each of its {len(records.objects):,} lines is taken for a document; "
            "if the whole is one, pass --input-format document",
        )
