"""`compile_kernels`."""

from contextlib import closing
from importlib import import_module
from pathlib import Path

from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.runtime import interrupts
from stochtqd.runtime.workers import Worker

WITH_KERNELS = (
    "search.master",
    "recourse.flows",
    "recourse.earned",
    "methods.lagrange.subproblem",
    "kernels.curved",
)
_ANY_PROCESSOR = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def compile_kernels(*, portable: bool = False) -> Path:
    """Compile the whole solver now, so that no later solve has to. What the cache already holds is kept.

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
    # Numba chooses its processor once in a process.
    with closing(Worker(_ANY_PROCESSOR if portable else {})) as worker:
        try:
            worker.prepare(_fill_cache, None, bool, _interrupted)
            found = worker.ask(WITH_KERNELS, _interrupted)
        except ChildProcessError as error:
            raise InputError(f"compiling failed: {error}. Try again, with more free memory.") from None
    if isinstance(found, str):
        raise InputError(found)
    return found


def _interrupted() -> bool:
    return interrupts.received() is not None


def _fill_cache(_: None, modules: tuple[str, ...]) -> Path | str:
    """The folder, or what went wrong."""
    import numba

    from stochtqd.solvers.kernels import cache, loading

    if numba.config.DISABLE_JIT:
        return "NUMBA_DISABLE_JIT forbids compiling. Unset it."
    try:
        folder = loading.policy.only_folder = cache.folder_to_fill()
        for module in modules:
            import_module(f"stochtqd.solvers.{module}")
        loading.compile_imported()
    except OSError as error:
        return f"the cache cannot be written ({error}). Set NUMBA_CACHE_DIR to a folder with free space."
    return folder
