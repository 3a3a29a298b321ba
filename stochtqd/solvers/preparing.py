"""`compile_kernels`."""

import os
import pkgutil
from pathlib import Path

from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.solvers import kernels


def compile_kernels(*, portable: bool = False) -> Path:
    """Compile the whole solver now, on all cores, so that no later solve has to. What is cached is kept.

    The cache is under `NUMBA_CACHE_DIR` if that is set. Otherwise it is beside the package or, if that is
    read-only, in the user's cache folder. Machines with different processors may share it, and need only
    read it.

    Args:
        portable: Compile for every processor of this architecture, in place of this one. A machine uses
            that code if the cache has none for its own processor.

    Returns:
        The folder that holds the compiled code.

    Raises:
        InputError: If the cache cannot be written, or `NUMBA_DISABLE_JIT` is set.
    """
    portable = parameters.checked({"portable": cells.switch}, portable=portable)["portable"]
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise InputError("NUMBA_DISABLE_JIT forbids compiling. Unset it.")
    from stochtqd.solvers.kernels import cache, loading

    try:
        folder = cache.folder_to_fill()
        loading.fill_cache(kernel_modules(), folder, portable)
    except ChildProcessError as error:
        raise InputError(f"compiling failed: {error}. Try again, with more free memory.") from None
    except OSError as error:
        cure = "Set NUMBA_CACHE_DIR to a folder with free space."
        raise InputError(f"the cache cannot be written ({error}). {cure}") from None
    return folder


def kernel_modules() -> list[str]:
    return [module.name for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}.")]
