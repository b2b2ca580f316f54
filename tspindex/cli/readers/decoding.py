"""From bytes to text that no longer shows which system saved it."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice

from tspindex.cli.messages import InputError, say
from tspindex.cli.readers.source import NotText

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE = 2**16
_LINE_END = re.compile(r"\r?\n|\r")
_CONTROL_BYTES = re.compile(rb"[\x00-\x06\x10-\x19]")
# What other code pages, and UTF-8 mixed in, look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"""
    [À-ÿ]{4} | \b[À-ÿ]{3}\b                 # another alphabet
    | [a-z][À-ÖØ-ÞŠŒŽŸ]                     # a capital after a small letter
    | [A-Za-z][¡-¬¯±µ¶¸¼-¿ƒ†‡ˆ‰˜‚³¹][a-z]   # a symbol inside a word
    | [¡-¿]{3} | [²³¹µ¶¼-¾][À-ÿ]{2} | [¡-ÿ]{6} # a two-byte code page
    | (?:[‚ƒ†‡ˆ‰Š‹ŒŽ‘-”•–—˜™š›œžŸ]\S){3}    # Shift JIS
    | [ÂÃ][\xa0-¿] | â€                     # UTF-8
    """,  # noqa: RUF001
    re.VERBOSE,
)
_REPEATED_SYMBOL = re.compile(r"([^\w\x00-\x7f])\1+")  # a price band or a rule is no other script


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """The text, without byte-order marks."""
    encoding = marked_encoding(data) or encoding
    text = _decode_as(data, encoding) if encoding else _decode_unmarked(data, name)
    if "\x00" in text.rstrip("\x00"):
        raise NotText("this is not text: it holds NUL bytes. If it is UTF-16, pass --encoding")
    # Files joined with `cat` have marks in the middle, and DOS tools end a file with Ctrl-Z.
    return text.rstrip("\x00\x1a").lstrip("\ufeff").replace("\n\ufeff", "\n")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, by the name under which Python writes one."""
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def encoding_to_write(data: bytes) -> str:
    """Choose an encoding that the program which saved `data` will read rightly.

    Without a mark, a program that saves in a code page would take UTF-8 for that code page.
    """
    return marked_encoding(data) or ("utf-8" if _is_utf8(data) else "utf-8-sig")


def unless_utf8(data: bytes, encoding: str | None) -> str | None:
    """The encoding of one file among several: `encoding` is for those that are not UTF-8."""
    if encoding is None:
        return None
    _decode_as(b"\x00" * 4, encoding)  # a misspelt name is an error even if no file needs it
    if not _is_utf8(data):
        return encoding
    # UTF-16 and ISO-2022 can be valid UTF-8, but full of control codes.
    return encoding if _CONTROL_BYTES.search(data) or b"\x1b$" in data else None


def normalised(text: str) -> str:
    """Remove differences that nobody sees: line ends, decomposed accents, no-break spaces."""
    if text.isascii() and "\r" not in text:
        return text
    text = with_plain_line_ends(text)
    return unicodedata.normalize("NFC", text.replace("\ufeff", "")).replace("\xa0", " ")


def with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", _line_ends, text) if "\r" in text else text


def lines_of(text: str) -> Iterator[str]:
    """The lines with their ends, a piece at a time, because StringIO takes 4 bytes a character.

    Not `splitlines`, which also breaks at form feeds and other characters that items may hold.
    """
    return chain.from_iterable(io.StringIO(piece, newline="") for piece in _pieces(text))


def _pieces(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        line_end = _LINE_END.search(text, start + _SAMPLE)
        end = line_end.end() if line_end else len(text)
        yield text[start:end]
        start = end


def _line_ends(match: re.Match[str]) -> str:
    """Spell a run of line ends as LF.

    CRLF is one, and so is the CRCRLF that Python's csv module leaves on Windows.
    """
    return "\n" if match[0].endswith("\n") else "\n" * len(match[0])


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a text encoding") from None
    except UnicodeDecodeError as error:
        if _CONTROL_BYTES.search(data[:_SAMPLE]) and not encoding.lower().startswith("utf"):
            raise NotText(f"this is binary data, not text in {encoding}") from None
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        name = encoding.removesuffix("-sig")
        raise InputError(f"line {line} is not valid {name}: {error.reason}") from None


def _decode_unmarked(data: bytes, name: str) -> str:
    sample = data[:_SAMPLE].rstrip(b"\x00")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > 16 * min(even, odd) and b"\x00\x00\x00" not in sample:
        wide = data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
        if "\ufffd" not in wide and ("\n" in wide or "\r" in wide or wide.isascii()):
            return wide
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        if _CONTROL_BYTES.search(sample):
            raise NotText("this is binary data, not text. If it is text, pass --encoding") from None
        return _decode_legacy(data, error.start, name)


def _decode_legacy(data: bytes, first_bad: int, name: str) -> str:
    """Decode as Windows-1252 if that reads as a Western language, or else refuse with a guess."""
    text = data.decode("cp1252", "replace")
    line = data.count(b"\n", 0, first_bad) + 1
    around = slice(max(first_bad - 15, 0), first_bad + 15)
    if "\ufffd" not in text and not _NOT_WESTERN.search(_REPEATED_SYMBOL.sub(r"\1", text)):
        example = next(word for word in text[around].split(" ") if not word.isascii())
        example = next(part for part in re.split("[\r\n\t,;]", example) if not part.isascii())
        say(
            "note", f"{name}: read as Windows-1252 ({example!r}); if that is wrong, pass --encoding"
        )
        return text
    from charset_normalizer import from_bytes

    start = data.rfind(b"\n", 0, first_bad) + 1
    guesses = [match.encoding for match in islice(from_bytes(data[start : start + _SAMPLE]), 3)]
    raise InputError(
        f"line {line} is not UTF-8 (byte 0x{data[first_bad]:02x}): save the file as UTF-8, or "
        f"pass --encoding{', perhaps ' + ' or '.join(guesses) if guesses else ''}"
    )
