"""What goes to standard error, and how untrusted text is made safe to show."""

import re
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

# Control codes, line separators, overrides of the writing direction and lone surrogates.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_PACKAGE = Path(__file__).parents[1]
_PLACE = re.compile(r'File "(.+)", line (\d+)')
_FLAGS = {
    r"Metric\(\w+, triangle=False\)": "--metric module:function --no-triangle",
    r"triangle=False": "--no-triangle",
    r"(?<!got )\brecall=(?=\d)": "--recall ",
    r"such as budget=": "as from build --budget ",
    r"(?<= )(?<!got )budget=(?=\d)": "--budget ",
    r"\bmax_calls=(?= )": "query --max-calls",
}
_LESS = "try a smaller --radius or -k, which give fewer pairs, or a smaller input"


class InputError(ValueError):
    """A file or an argument that cannot be used. The message names the cause and the remedy."""


class Failure(Exception):
    """Carries a command's error past typer, which would swallow EOFError and some others."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class MissingFlag(InputError):
    """A usage error, whose `details` are further lines that help to choose the flag's value."""

    def __init__(self, message: str, details: Sequence[str]) -> None:
        super().__init__(message)
        self.details = details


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


def how_to_install(extra: str) -> str:
    return f"pip install '.[{extra}]' in a clone, or else pip install 'tspindex[{extra}]'"


def in_flags(message: str) -> str:
    """A message of the library, with the flags in place of the arguments that it recommends."""
    for argument, flag in _FLAGS.items():
        message = re.sub(argument, flag, message)
    return message


def explain(error: BaseException) -> str:
    """The one line that stands in for a traceback."""
    file, line = _origin(error)
    ours = _PACKAGE in Path(file).parents
    if isinstance(error, MemoryError):
        is_numpys = type(error) is not MemoryError  # which only names an array
        return f"out of memory: {_LESS}" if is_numpys or not str(error) else str(error)
    if isinstance(error, OSError) and error.strerror and (ours or error.filename):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError) and ours:
        return in_flags(str(error))
    # Most likely from the user's own metric, so the place is worth as much as the message.
    return f"{type(error).__name__}: {error} ({file}, line {line})"


def is_closed_output(error: BaseException) -> bool:
    """Whether the reader of our results has gone, and not a pipe of the user's own metric."""
    return (
        isinstance(error, BrokenPipeError) and _PACKAGE / "cli" in Path(_origin(error)[0]).parents
    )


def _origin(error: BaseException) -> tuple[str, int]:
    """Where an error was raised, even if in a worker process, which sends its traceback as text."""
    if type(error.__cause__).__name__.endswith("Traceback"):
        places = _PLACE.findall(str(error.__cause__))
        if places:
            return places[-1][0], int(places[-1][1])
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return frame.filename, frame.lineno or 0
