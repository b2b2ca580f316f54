"""The one rule for what a text's letters and words are, in three steps that build on each other.

`letters` says which texts look the same, `caseless` which do but for their case, and a `Parting`
where the words end. docs/metrics.md states the rule for users.

For speed, each pattern starts with a class of rare characters, and only then looks around.
"""

import re
import string
import unicodedata

# Raise this with any change to what a text becomes, here or in a metric on texts, so that saved
# indexes are made anew.
RULES_VERSION = 1

# Unicode's default ignorable characters, and the stroke that only stretches an Arabic word.
_INVISIBLE = (
    "\u00ad\u034f\u061c\u0640\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufffb\U0001bca0-\U0001bca3"
    "\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
# These stay symbols: Acme™ is not AcmeTM, and a loose accent is not a space with a mark on it.
_UNFOLDED = "™℠\u00a8\u00af\u00b4\u00b8\u02d8-\u02dd\u0384\u1fbd\u1fbf\u203e\u309b\u309c\uffe3"
_SMALL_NUMBERS = "\u00b2\u00b3\u00b9\u00bc-\u00be\u2070\u2074-\u2079\u2080-\u2089\u2150-\u215f"
_BEFORE_SMALL = {"<fraction>": " ", "<super>": "^", "<sub>": "_"}  # so 1½ is not 11/2, nor 10² 102
_TAGS = "\U000e0020-\U000e007f"  # after a black flag these spell another, such as Scotland's
_EXCEPTIONS = re.compile(
    f"[{_INVISIBLE}{_UNFOLDED}{_SMALL_NUMBERS}](?:"
    f"(?P<kept>(?<=[{_UNFOLDED}])|(?<=\U0001f3f4[{_TAGS}])[{_TAGS}]*)"
    f"|(?P<small>(?<=\\d[{_SMALL_NUMBERS}]))"
    f"|(?<=[{_INVISIBLE}]))"
)
_DOTTED_I = re.compile("i\u0307+")

# These go by whole blocks, so that a character newer than Python's tables counts as well.
IDEOGRAPHS = (
    (0x3005, 0x3007),
    (0x3021, 0x3029),
    (0x3400, 0x4DBF),
    (0x4E00, 0x9FFF),
    (0xF900, 0xFAFF),
    (0x17000, 0x191FF),
    (0x1B170, 0x1B2FF),
    (0x20000, 0x3FFFF),
)
_PICTOGRAPHS = (
    "\u2194-\u2199\u21a9\u21aa\u231a\u231b\u2328\u23cf\u23e9-\u23f3\u23f8-\u23fa\u25aa\u25ab\u25b6"
    "\u25c0\u25fb-\u25fe\u2600-\u2767\u2794-\u27bf\u2934\u2935\u2b00-\u2bff\u3030\u303d"
    "\U0001f000-\U0001fbff"
)
_REGIONS = "\U0001f1e6-\U0001f1ff"  # two of these make a country's flag
_EMOJI = re.compile(f"([#*0-9]\u20e3|[{_REGIONS}]{{2}}|[{_PICTOGRAPHS}][{_TAGS}]*)")

_HYPHENS, _APOSTROPHES = "\u05be\u2010", "\u00b4\u02bc\u05f3\u2018\u2019"
_AS_TYPED = dict.fromkeys(_HYPHENS, "-") | dict.fromkeys(_APOSTROPHES, "'")
_NO_LETTER = re.compile(r"[^\0-\x7f\w]")  # symbols and combining marks outside ASCII
_DASHES = "\u2012\u2013\u2014\u2212"
_PUNCTUATION = (  # outside ASCII, in the scripts that are commonly written with digits
    "\u00a1-\u00bf\u00d7\u00f7\u05f4\u060c\u060d\u061b\u066a-\u066d\u06d4\u0964\u2010-\u2027"
    "\u2030-\u2048\u2212-\u22ff\u3001\u3002\u301c\u30fb"
)
_IN_A_NUMBER = re.compile(  # between two digits, or the point of .5
    f"([{re.escape(string.punctuation)}{_PUNCTUATION}]"
    r"(?:(?<=\d.)[-.]{0,2}|(?<=\.)(?<![^\s(]\.)))(?=\d)"
)


def letters(text: str) -> str:
    """The text with compatibility forms folded, and without invisible marks.

    Examples
    --------
    >>> letters("5\u338f of co\u00adffee for 1½")
    '5kg of coffee for 1 1/2'
    """
    if text.isascii():
        return text
    pieces, start = [], 0
    for found in _EXCEPTIONS.finditer(text):
        pieces.append(unicodedata.normalize("NFKC", text[start : found.start()]))
        start = found.end()
        if found.lastgroup == "kept":
            pieces.append(found[0])
        elif found.lastgroup == "small":
            pieces.append(_BEFORE_SMALL[unicodedata.decomposition(found[0]).split()[0]])
            start = found.start()
    pieces.append(unicodedata.normalize("NFKC", text[start:]))
    folded = "".join(pieces).replace("\u2044", "/").replace("\u0640", "")  # which folding can bring
    return unicodedata.normalize("NFC", folded)


def caseless(text: str) -> str:
    """The `letters` in lower case. Turkish pairs its i's otherwise, so all four are one.

    Examples
    --------
    >>> caseless("Straße DİYARBAKIR") == caseless("STRASSE Diyarbak\u0131r")
    True
    """
    if text.isascii():
        return text.lower()
    folded = letters(text).casefold().replace("\u0131", "i")
    return unicodedata.normalize(
        "NFC", _DOTTED_I.sub("i", folded) if "\u0307" in folded else folded
    )


class Parting:
    """Puts spaces between the `caseless` words of a text.

    Punctuation and symbols part words, except inside a number, and those of ASCII that are to be
    `dropped` or `kept`. An emoji is a word. All else, such as a combining mark, is part of one.

    Examples
    --------
    >>> Parting(dropped="'")("O'Brien: 2.5 mg, twice🔥").split()
    ['obrien', '2.5', 'mg', 'twice', '🔥']
    """

    def __init__(self, dropped: str = "", kept: str = "") -> None:
        self._dropped = dropped.encode()
        # For UTF-8, which is translated many times faster than a string that is not ASCII.
        self._table = bytes(
            ord(" ") if code < 128 and _parts_words(chr(code)) and chr(code) not in kept else code
            for code in range(256)
        )

    def __call__(self, text: str) -> str:
        if (text := caseless(text)).isascii():
            return self._parted(text, [])
        for mark, typed in _AS_TYPED.items():
            text = text.replace(mark, typed)
        others = set(_NO_LETTER.findall(text))
        symbols = list(filter(_parts_words, others))
        if not any(_EMOJI.search("#" + other) for other in others):
            return self._parted(text, symbols)
        pieces = _EMOJI.split(text)
        pieces[::2] = [self._parted(piece, symbols) for piece in pieces[::2]]
        return " ".join(pieces)

    def _parted(self, text: str, symbols: list[str]) -> str:
        pieces = _IN_A_NUMBER.split(text)
        for i, piece in enumerate(pieces):
            if i % 2:
                pieces[i] = "-" if piece in _DASHES else piece
                continue
            for symbol in symbols:
                piece = piece.replace(symbol, " ")
            spaced = piece.encode(errors="surrogatepass").translate(self._table, self._dropped)
            pieces[i] = spaced.decode(errors="surrogatepass")
        return "".join(pieces)


def _parts_words(character: str) -> bool:
    category = unicodedata.category(character)
    return category[0] in "PSZ" or category == "Cc"
