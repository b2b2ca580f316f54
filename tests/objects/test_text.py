# ruff: noqa: RUF001
import math
import sys
import unicodedata

import pytest

from tspindex.named.documents import terms
from tspindex.named.registry import resolve
from tspindex.objects.text import caseless, letters

METRICS = ["trigrams", "tfidf", "shingles"]
SCOTLAND, WALES = (
    "🏴" + "".join(chr(0xE0000 + ord(letter)) for letter in f"gb{land}\x7f")
    for land in ("sct", "wls")
)
LOOK_THE_SAME = [
    ("KP 36IP", "ＫＰ\u3000３６ＩＰ"),
    ("5kg rice", "5㎏ rice"),
    ("ガス", "ｶﾞｽ"),
    ("한국", unicodedata.normalize("NFD", "한국")),
    ("سلام", "\ufeb3\ufefc\ufee1"),
    ("كتاب", "كتـــاب"),
    ("می\u200cخواهم", "میخواهم"),
    ("क्\u200dष", "क्ष"),
    ("coffee", "\u200ecof\u00adf\u200bee\u2069\U000e0041"),
    ("café", "cafe\u2060\u0301"),
    ("葛城", "葛\U000e0100城"),
    ("❤ 1\u20e3", "❤\ufe0f 1\ufe0f\u20e3"),
    ("1/2 or 1 1/2", "½ or 1½"),
    ("10^23 m2", "10²³ m²"),
]
ONLY_CASE = [
    ("Diyarbakır İzmir", "DİYARBAKIR IZMIR"),
    ("straße", "STRAẞE"),
    ("οδος", "ΟΔΟΣ"),
    ("ΐνα", "Ι\u0308\u0301ΝΑ"),
    ("no 12", "№ 12"),
]
ONLY_PUNCTUATION = [
    ("pages 3-4", "pages, 3–4."),
    ("acme", "Acme™®"),
    ("o'brien", "O´Brien"),
    ("בית-ספר", "בית־ספר"),
    ("hot 🔥 🔥", "hot🔥🔥!"),
    ("🇸🇪 🇩🇪", "🇸🇪🇩🇪"),
]
DIFFERENT = [
    ("किताब", "कातिब"),
    ("ข้าว", "ข่าว"),
    ("عَلَم", "عِلْم"),
    ("סֵפֶר", "סַפָּר"),
    ("물", "불"),
    ("米", "水"),
    ("𠮷", "𠀋"),
    ("上海", "海上"),
    ("⌚", "⏰"),
    ("↔", "◾"),
    ("\U0001fae9", "\U0001fac6"),  # newer than the tables of Python 3.11
    ("🇸🇪", "🇪🇸"),
    (SCOTLAND, WALES),
    ("👍🏻", "👍🏿"),
    ("#\ufe0f\u20e3", "*\ufe0f\u20e3"),
    ("1½", "11/2"),
    ("10²", "102"),
    ("10:30", "30:10"),
    (".25 mg", "25 mg"),
    *[(f"12{mark}50", other) for mark in [*".,/:-_'٫×、", "--"] for other in ("1250", "12 50")],
]


def apart(name, a, b):
    encoder = resolve(name).fit([a, b, "other words"])
    first, second, blank = encoder.encode([a, b, ""])
    assert blank not in (first, second)
    return encoder.distance.pair(first, second)


@pytest.mark.parametrize(("a", "b"), LOOK_THE_SAME)
def test_texts_that_look_the_same_have_the_same_letters(a, b):
    assert letters(a) == letters(b)


@pytest.mark.parametrize(("a", "b"), ONLY_CASE)
def test_case_counts_only_among_the_letters(a, b):
    assert letters(a) != letters(b)
    assert caseless(a) == caseless(b)


@pytest.mark.parametrize("name", METRICS)
def test_what_no_metric_counts(name):
    pairs = LOOK_THE_SAME + ONLY_CASE + ONLY_PUNCTUATION
    assert [pair for pair in pairs if apart(name, *pair) > 0] == []


@pytest.mark.parametrize("name", METRICS)
def test_what_every_metric_counts(name):
    assert [pair for pair in DIFFERENT if apart(name, *pair) < 0.1] == []


@pytest.mark.parametrize("name", ["trigrams", "tfidf"])
@pytest.mark.parametrize(("whole", "part"), [("𠮷野𠀋", "野"), ("a𠀋b", "𠀋"), ("👍🏽", "👍")])
def test_an_ideograph_or_emoji_is_found_among_others(name, whole, part):
    assert apart(name, whole, part) < math.pi / 2


def test_the_terms_of_a_text():
    assert terms("A 2.5-mg pill, पानी में; 東京へ") == [
        *("2.5", "mg", "pill", "पानी", "में", "東", "京", "へ", "東京")
    ]


def test_every_character_is_folded_once_and_for_all_and_like_its_other_cases():
    characters = map(chr, range(sys.maxunicode + 1))
    for each in (c for c in characters if c.swapcase() != c or unicodedata.decomposition(c)):
        folded = caseless(each)
        assert caseless(folded) == folded == caseless(each.upper()) == caseless(each.lower())
