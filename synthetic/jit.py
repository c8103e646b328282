"""Loops that Numba compiles, kept on disk where there is a place for them."""

from collections.abc import Callable
from typing import Any

import numba

from sounder.cache import cache_folder

_SETTINGS: Any = numba.config


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit`` without Python's lock, and with a cache that cannot make an import fail."""

    def decorate(function: Callable[..., Any]) -> Any:
        chosen = _SETTINGS.CACHE_DIR
        folder = None if chosen else cache_folder()
        # Numba reads this setting now. The installed package may be read-only.
        _SETTINGS.CACHE_DIR = str(folder / "numba") if folder else chosen
        try:
            return numba.njit(function, nogil=True, cache=True, **options)
        except RuntimeError:
            # There is no folder that can be written.
            return numba.njit(function, nogil=True, **options)
        finally:
            _SETTINGS.CACHE_DIR = chosen

    return decorate
