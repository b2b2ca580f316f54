"""Keeping an index of texts exact when it is opened under other rules than it was made by.

What a text becomes depends on this package's rules and on Python's Unicode tables. So whatever
outlasts a process carries a *note* of both, with a digest of what they made of its texts.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256

from tspindex._digest import digest
from tspindex.cells.build import build
from tspindex.cells.snapshot import Snapshot
from tspindex.named.registry import resolve
from tspindex.objects import text
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import Collection, Members
from tspindex.objects.prepared import preparation, prepared
from tspindex.storage.records import Record, require

Note = tuple[int, str, str]  # the version of the rules, that of Unicode, and the digest

# The releases that left no note agree with version 1 of the rules on ASCII, the usual Latin and
# Cyrillic letters, dashes and curly quotes. But they read the punctuation in a number otherwise.
_ONCE_FOLDED_OTHERWISE = re.compile(
    "[^\\0-\\x7fÀ-ÖØ-Þà-öø-įĴ-ľŁ-ňŊ-ž\u0400-\u045f\u2013\u2014\u2018\u2019\u201c\u201d]"
)
_ONCE_PARTED_OTHERWISE = re.compile(r"\d[^a-zA-Z\d\s]+\d|\.\d")


def note_of(encoder: Encoder, members: Members) -> Note | None:
    """The note to keep with these members, or None if no rule for texts applies to them."""
    if not _reads_text(encoder):
        return None
    return text.RULES_VERSION, unicodedata.unidata_version, _digest(encoder, members)


def read(record: Record) -> Note | None:
    """The note in a file's header or a checkpoint's plan, if it has one."""
    note = record.get("text_rules")
    is_valid = type(note) is tuple and tuple(map(type, note)) == (int, str, str)
    require(is_valid or note is None, "its note of the rules for texts is malformed")
    return note


def still_holds(note: Note | None, encoder: Encoder, members: Members) -> bool:
    """Whether these members' texts are certainly read now as they were when `note` was made."""
    if not _reads_text(encoder) or not len(members.ids):
        return True
    if note is None:
        signs = [_ONCE_FOLDED_OTHERWISE, _ONCE_PARTED_OTHERWISE][: 1 + (encoder.kind == "text")]
        changed = (sign.search(each) for each in _texts(members) for sign in signs)
        return text.RULES_VERSION == 1 and not any(changed)
    version, unicode, digest = note
    if version != text.RULES_VERSION:
        return False
    return unicode == unicodedata.unidata_version or digest == _digest(
        encoder, _encoded(encoder, members)
    )


def remade(snapshot: Snapshot) -> Snapshot:
    """The same objects under the same ids, with their vocabulary and distances made anew."""
    encoder, members = snapshot.encoder, snapshot.members
    if encoder.kind == "text":
        with suppress(ValueError):  # no word is left to learn, so the old vocabulary will do
            untaught = prepared(resolve(encoder.name), *preparation(encoder)[1:])
            encoder = untaught.fit(members.objects.tolist())
    objects = Collection([_encoded(encoder, members)], snapshot.next_id)
    is_bare = not snapshot.stored
    return build(encoder, snapshot.settings, objects, progress=None, objects_only=is_bare)


def _reads_text(encoder: Encoder) -> bool:
    return encoder.kind == "text" or any(preparation(encoder)[1])


def _encoded(encoder: Encoder, members: Members) -> Members:
    return members._replace(points=encoder.encode(members.objects.tolist()))


def _digest(encoder: Encoder, members: Members) -> str:
    if encoder.kind != "text":  # such points may differ between processes, unlike folded texts
        fold = preparation(encoder)[1].text
        return digest([fold(each) for each in _texts(members) if not each.isascii()])
    hashed = sha256()
    for point in members.points:
        hashed.update(b"%d:%b" % (len(point), point))
    return hashed.hexdigest()


def _texts(members: Members) -> Iterator[str]:
    """The objects that are texts, and the texts in those that are flat collections."""
    for obj in members.objects:
        if isinstance(obj, str):
            yield obj
        elif isinstance(obj, list | tuple | set | frozenset | dict):
            items = obj.values() if isinstance(obj, dict) else obj
            yield from sorted(item for item in items if isinstance(item, str))
