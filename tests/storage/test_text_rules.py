import pickle
import unicodedata
from contextlib import contextmanager
from pathlib import Path

import pytest

from tspindex import Index, IndexFileError
from tspindex.named.registry import resolve
from tspindex.objects import text
from tspindex.objects.folding import Folding
from tspindex.objects.prepared import prepared
from tspindex.storage import codec, container, describe

HERE = Path(__file__).parent
TEXTS = [f"{word} no{i}" for i in range(14) for word in ("ñu", "çu", "ñuça")]
METRICS = ["trigrams", "tfidf", "lsa", "shingles", "levenshtein"]


def metric_of(name):
    return prepared(resolve(name), Folding(ignore_case=name == "levenshtein"))


def answers(index, queries):
    return [(found.objects, found.distances.tolist()) for found in index.knn_many(queries, 3)]


@pytest.fixture(params=["rules", "unicode"])
def elsewhere(request, monkeypatch):
    """A release, or a Python, in which ñ is an accented c."""

    @contextmanager
    def context():
        with monkeypatch.context() as patch:
            letters = text.letters
            patch.setattr(text, "letters", lambda each: letters(each.replace("ñ", "ç")))
            if request.param == "rules":
                patch.setattr(text, "RULES_VERSION", 0)
            else:
                patch.setattr(unicodedata, "unidata_version", "1.1.0")
            yield

    return context


@pytest.mark.parametrize("name", METRICS)
def test_a_file_a_pickle_and_a_checkpoint_from_elsewhere_are_made_anew(elsewhere, name, tmp_path):
    options = {"optimize": "calls", "budget": 20}
    with elsewhere():
        theirs = Index(TEXTS, metric_of(name), checkpoint=tmp_path / "kept", **options)
        theirs.save(tmp_path / "file")
        pickled, their_answers = pickle.dumps(theirs), answers(theirs, TEXTS)
    fresh = Index(TEXTS, metric_of(name), **options)
    resumed = Index(TEXTS, metric_of(name), checkpoint=tmp_path / "kept", **options)
    fresh.save(tmp_path / "fresh")
    assert answers(fresh, TEXTS) != their_answers
    for index in Index.load(tmp_path / "file"), pickle.loads(pickled), resumed:
        assert answers(index, TEXTS) == answers(fresh, TEXTS)
        index.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "fresh").read_bytes()


def grown(texts, name="tfidf"):
    """It would have other distances, and fewer calls, if it were made anew."""
    index = Index(texts, metric_of(name), optimize="calls")
    index.extend(["unseen words", texts[0] + " unseen"])
    index.remove(1)
    return index


@pytest.mark.parametrize("name", METRICS)
def test_other_tables_change_nothing_if_they_read_the_texts_alike(name, tmp_path, monkeypatch):
    (index := grown(TEXTS, name)).save(tmp_path / "file")
    pickled, stats = pickle.dumps(index), index.stats
    monkeypatch.setattr(unicodedata, "unidata_version", "99.0.0")
    for twin in Index.load(tmp_path / "file"), pickle.loads(pickled):
        assert twin.stats == stats
        assert answers(twin, ["unseen ñu"]) == answers(index, ["unseen ñu"])


def with_note(path, note):
    sections = container.read(path)[1]
    header = codec.decode(sections["header"]) | {"text_rules": note}
    container.write(path, {**sections, "header": codec.encode(header)})


@pytest.mark.parametrize(
    ("word", "is_kept"),
    [("Zoë\u2019s 25", True), ("2.5", False), ("Maß ΟΔΟΣ", False), ("⌚", False)],
)
def test_without_a_note_only_plain_texts_keep_their_vocabulary(tmp_path, word, is_kept):
    (index := grown([f"{word} mg", "red fox", "lazy dog"])).save(tmp_path / "file")
    with_note(tmp_path / "file", None)
    unpickled = Index.__new__(Index)
    unpickled.__setstate__(index.__getstate__()[:5])
    for twin in Index.load(tmp_path / "file"), unpickled:
        assert (twin.knn("unseen").distances[0] == 0) == is_kept
        assert twin.ids.tolist() == [0, 2, 3, 4]


def test_a_vocabulary_stays_if_no_text_has_a_word(tmp_path):
    index = Index(["red fox", "§"], "tfidf")
    index.remove(0)
    index.save(tmp_path / "file")
    with_note(tmp_path / "file", None)
    assert Index.load(tmp_path / "file").knn("?").ids.tolist() == [1]


def test_a_malformed_note_is_refused(tmp_path):
    Index(["red fox"], "tfidf").save(tmp_path / "file")
    with_note(tmp_path / "file", (1, 14))
    with pytest.raises(IndexFileError, match="rules for texts"):
        Index.load(tmp_path / "file")


@pytest.mark.parametrize(("name", "version"), [("index-v3-texts.tsp", 3), ("index-v4.tsp", 4)])
def test_a_file_of_texts_opens_whole_and_tells_them_all_apart(name, version):
    """Four names in three doses under tfidf, labelled from 100, less the fifth."""
    texts = [f"{a} {b} mg" for a in ("Zentrol", "İLAÇ", "दवा", "⌚") for b in ("2.5", "25", "1/2")]
    index, ids = Index.load(HERE / name), [id for id in range(12) if id != 4]
    assert describe(HERE / name)["format_version"] == version
    assert [(index[id], index.label(id)) for id in index] == [(texts[id], 100 + id) for id in ids]
    assert [index.within(texts[id], 0).ids.tolist() for id in ids] == [[id] for id in ids]
    assert index.groups(0).tolist() == ids
    assert index.add("new") == 12
