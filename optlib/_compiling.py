"""The decorators through which all of optlib's compiled code goes to numba, and its notice."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (optlib|)\.([\w.]*) import (\w*)", re.MULTILINE)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and release the GIL while it runs."""
    return _cached(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `compiled`, and pasted into each compiled caller so that its loops can vectorise."""
    return _cached(function, forceinline=True)


def internal(function: Callable[..., Any]) -> Any:
    """For functions that only compiled code calls and that allocate nothing.

    They need no Python wrapper and no reference counts, so they compile and run faster.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return njit(error_model="numpy", **options)(function)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not _CompileNotice.said:
            _CompileNotice.said = True
            notice = (
                "Compiling the search for this computer: about half a minute, the first time only."
            )
            print(notice, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


def compile_notice() -> Any:
    """A context in which the first wait for the compiler is explained."""
    return event.install_listener("numba:compile", _CompileNotice())


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    """numba's cache notices a change only in the function's own file, not in what it calls.

    After an upgrade it would run old code, so the cache's name carries a digest of those files.
    """
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_digest(Path(function.__code__.co_filename))}"
    dispatcher: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    function.__qualname__ = dispatcher.__qualname__ = name
    return dispatcher


@functools.cache
def _digest(file: Path) -> str:
    """Of the file and of the modules with compiled code that it imports, at any remove."""
    source = file.read_text(encoding="utf-8") if file.is_file() else ""
    if "optlib._kernels" not in source and "optlib._compiling" not in source:
        return ""
    for absolute, module, first_name in _IMPORT.findall(source):
        imported = (_PACKAGE if absolute else file.parent).joinpath(*module.split("."))
        source += _digest(
            (imported / first_name if imported.is_dir() else imported).with_suffix(".py")
        )
    return hashlib.sha256(source.encode()).hexdigest()[:8]
