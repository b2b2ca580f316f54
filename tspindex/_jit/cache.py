"""A cache of compiled kernels that may cost time, but never an error or stale code.

A kernel's machine code holds the kernels and constants that it uses from any module, where numba
watches only the kernel's own file. And numba lists its files in an index, which two processes can
leave pointing at each other's code. So here each signature has one file, replaced whole, that opens
with a digest of its own content and of every module of the package.
"""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST_BYTES = sha256().digest_size


def _package_stamp() -> bytes:
    digest = sha256(numba.__version__.encode())
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        with suppress(OSError):  # an editor's lock file, say
            digest.update(sha256(file.read_bytes()).digest())
    return digest.digest()


_PACKAGE_STAMP = _package_stamp()  # now, while the files are those that are being imported


class KernelCache(FunctionCache):
    """numba's cache, renewed with the package. Raises RuntimeError if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stamp = _PACKAGE_STAMP + repr(self._impl.locator.get_source_stamp()).encode()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would import its whole compiler here, but cached code needs only what it links to.
        rtsys.initialize(target_context)
        import_module("numba.cpython.hashing")
        try:
            content = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(payload):
            return None
        saved_sig, code = pickle.loads(payload)
        return self._impl.rebuild(target_context, code) if saved_sig == sig else None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        file, payload = self._file(sig, data.codegen), dumps((sig, self._impl.reduce(data)))
        draft = file.with_suffix(f".{uuid4().hex}")
        with suppress(OSError):  # a full disk, say
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._digest(payload) + payload)
                os.replace(draft, file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, sig: Any, codegen: Any) -> Path:
        variant = sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{variant}.nbc")

    def _digest(self, payload: bytes) -> bytes:
        return sha256(self._stamp + payload).digest()
