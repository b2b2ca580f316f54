"""The `--metric` flag: a name, or exactly the function that the user has named."""

import importlib
import importlib.util
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from tspindex import Metric
from tspindex._errors import brief
from tspindex.cli.messages import InputError, say
from tspindex.named.registry import resolve


def parse_metric(
    flag: str | None,
    no_triangle: bool = False,
    cache: Path | None = None,
    output: Path | None = None,
) -> Any:
    """Return the function that `module:function` names, with what the other flags say of it.

    A name is returned as it is, once known to be good.
    """
    parts: dict[str, Any] = {"triangle": False} if no_triangle else {}
    if cache:
        parts["cache"] = cache
        if output and output.resolve() == cache.resolve():
            raise InputError(f"cannot write {output}: it is the cache")
    if flag is not None and ":" in flag:
        function = _function(flag)
        if not parts:
            return function
        return replace(function if isinstance(function, Metric) else Metric(function), **parts)
    if flag is not None:
        resolve(flag)
    if parts:
        raise InputError(
            f"{'--no-triangle' if no_triangle else '--cache'} is for a function of your own, "
            "given as --metric module:function"
        )
    return flag


def _function(flag: str) -> Any:
    module, _, attributes = flag.rpartition(":")
    is_path = module.endswith(".py")
    if not module or (module.startswith(".") and not is_path) or not attributes:
        raise InputError(f"--metric must be a name or module:function, got {flag!r}")
    try:
        function: Any = _from_file(Path(module)) if is_path else _from_name(module, attributes)
        for attribute in attributes.split("."):
            function = getattr(function, attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"--metric {flag}: {error}") from None
    if not callable(function):
        raise InputError(f"--metric {flag} is not a function: it is {brief(function)}")
    return function


def _from_name(module: str, attributes: str) -> ModuleType:
    """A module in the current folder that mentions the function, or else an installed one."""
    _search_last(Path.cwd())
    local = Path(*module.split(".")).with_suffix(".py")
    mentioned = local.is_file() and attributes.split(".")[0].encode() in local.read_bytes()
    if not mentioned or _would_import(module, local):
        return importlib.import_module(module)
    say("note", f"--metric: using ./{local}, not the installed module {module}")
    return _run(local)


def _from_file(file: Path) -> ModuleType:
    if not file.is_file():
        raise ImportError(f"there is no file {file}")
    _search_last(file.resolve().parent)
    stem = file.resolve().stem
    return importlib.import_module(stem) if _would_import(stem, file) else _run(file)


def _search_last(folder: Path) -> None:
    """Put a folder last on the import path, where a stray file cannot stand in for a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _would_import(module: str, file: Path) -> bool:
    """Whether importing that name gives this very file, here and in worker processes."""
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve() == file.resolve())


def _run(file: Path) -> ModuleType:
    """Run a file whose name belongs to another module, under a name that nothing can import.

    Worker processes are therefore sent its functions themselves, not a name to look up.
    """
    module = ModuleType(str(file))
    module.__file__ = str(file.resolve())
    sys.modules[module.__name__] = module  # dataclasses look for it while it runs
    try:
        exec(compile(file.read_bytes(), module.__file__, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module
