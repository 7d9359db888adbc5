"""Array types, and the decorator for compiled kernels."""

import inspect
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from proxnav.errors import WriteError
from proxnav.files import write_whole

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a hot loop with numba, cached on disk.

    There is no fast math: with it, code that was just compiled and code from the cache may sum in
    different orders, and then the runners disagree.
    """
    import numba

    compiled = numba.njit(error_model="numpy")(function)
    if hasattr(compiled, "enable_caching"):  # Not under NUMBA_DISABLE_JIT.
        with suppress(OSError, RuntimeError, WriteError):  # With no cache, it is only slower.
            _inherit(Path(inspect.getfile(function)), _enable_caching(compiled))
    return cast(_Function, compiled)


def _enable_caching(compiled: Any) -> Path:
    """numba tries NUMBA_CACHE_DIR, the install and the home folder. Then comes a temporary one."""
    import numba

    try:
        compiled.enable_caching()
    except RuntimeError:
        folder = Path(tempfile.gettempdir()) / f"proxnav-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            raise  # A cache is code, so nobody else may be able to write it.
        cast(Any, numba.config).CACHE_DIR = str(folder)
        compiled.enable_caching()
    return Path(compiled.stats.cache_path)


def _inherit(source: Path, cache: Path) -> None:
    """Start from what a read-only install has compiled, which numba would pass over."""
    if os.access(source.parent, os.W_OK) or any(cache.glob(f"{source.stem}.*.nbi")):
        return
    for suffix in ("nbc", "nbi"):  # The code, and then the index that points to it.
        for file in source.parent.glob(f"__pycache__/{source.stem}.*.{suffix}"):
            write_whole(cache / file.name, file.read_bytes())
