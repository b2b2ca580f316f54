"""What goes to standard error, and how untrusted text is made safe to show."""

import re
import sys
import traceback
from pathlib import Path

# Control codes, line separators, overrides of the writing direction and lone surrogates.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_PACKAGE = Path(__file__).parents[1]


class InputError(ValueError):
    """A file or an argument that cannot be used. The message names the cause and the remedy."""


def printable(text: str) -> str:
    """`text` on one line, with whatever a terminal would act on spelled as a Python escape."""
    return UNPRINTABLE.sub(lambda match: repr(match[0])[1:-1], text)


def say(level: str, message: str) -> None:
    line = " ".join(filter(None, map(str.strip, message.split("\n"))))
    print(f"{level}: {printable(line)}", file=sys.stderr)


def report(outcome: str) -> None:
    print(printable(outcome), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def explain(error: Exception) -> str:
    """The one line that stands in for a traceback."""
    if hasattr(error, "format_message"):  # a usage error; its class varies with typer's version
        return str(error.format_message())
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return str(error) or "out of memory"
    origin = traceback.extract_tb(error.__traceback__)[-1]
    if isinstance(error, ValueError | TypeError) and _PACKAGE in Path(origin.filename).parents:
        return str(error)
    # Most likely from the user's own metric, so the place is worth more than the message.
    return f"{type(error).__name__}: {error} ({origin.filename}, line {origin.lineno})"
