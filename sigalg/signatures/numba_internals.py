"""Every use of numba's private API. Each has a test that fails if a new numba drops it.

- The option `_nrt=False`, which drops the reference counts of arrays.
- A dispatcher's `_cache`, and the classes behind it, to survive a damaged file and to load faster.
"""

import contextlib
import pickle
import zlib
from typing import Any

import numba
from numba.core import caching, serialize

# Reference counts are atomic, and would cost a kernel as much as its arithmetic.
WITHOUT_REFERENCE_COUNTS = {"_nrt": False}

# Before it loads machine code, numba imports its whole compiler, which takes longer than a price.
# Kernels need none of it. Were that to change, the process would crash, so only versions that
# have been tried take the short cut.
_LOADS_WITHOUT_COMPILER = numba.version_info.short <= (0, 68)


def keep_on_disk(dispatcher: Any) -> None:
    """Do what ``cache=True`` does, if some folder can be written."""
    # RuntimeError says that neither the package's folder nor the user's cache is writable.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _MendingCache(dispatcher.py_func)


class _WithChecksum(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """A pickle can be whole around damaged machine code, which would crash or give any result."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(content), content

    def rebuild(self, target_context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, content = payload
        if zlib.crc32(content) != checksum:
            raise ValueError("the cached kernel is damaged")
        if b"NRT_" in content or not _LOADS_WITHOUT_COMPILER:
            target_context.refresh()  # This also provides numba's runtime, NRT.
        return super().rebuild(target_context, pickle.loads(content))


class _MendingCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache in which whatever cannot be read is compiled again."""

    _impl_class = _WithChecksum

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            compiled = self._load_overload(signature, target_context)
        except Exception:  # Unpickling garbage can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that compile at once can give one file name to two signatures.
        is_wanted = compiled is not None and compiled.signature.args == tuple(signature)
        return compiled if is_wanted else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk, or an index that is damaged and read-only, costs time at the next start only.
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)
