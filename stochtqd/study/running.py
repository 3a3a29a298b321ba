"""`run_study`, `study_status` and `merge_study`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from stochtqd.analysis.batches import CountListener
from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.io.sheets.writing import write_csv
from stochtqd.results.study import Study, aligned
from stochtqd.runtime import interrupts
from stochtqd.runtime.cores import available_cores
from stochtqd.storage.files import PathLike, check_writable
from stochtqd.storage.study_table import stored_outcomes, write_merged
from stochtqd.study.analyses import Row
from stochtqd.study.dispatch import Runner, dispatch, other_ranks
from stochtqd.study.folder import Folder
from stochtqd.study.grid import Entry, read_grid
from stochtqd.study.runs import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Shard = tuple[int, int]


def _shard(value: object) -> Shard:
    match value:
        case (int(index), int(count)) if 0 <= index < count:
            return index, count
    raise cells.CellError("there is no such shard. They count from 0, like 0/2 and 1/2; in Python, (0, 2).")


_READERS = {"workers": parameters.at_least(1), "shard": _shard}


def run_study(
    path: PathLike,
    folder: PathLike,
    *,
    workers: int | None = None,
    shard: Shard | None = None,
    comm: "Intracomm | None" = None,
    progress: CountListener | None = None,
    recompute: bool = False,
) -> Study:
    """Do the runs of a study that its folder lacks, and merge all into one table.

    Each run is kept as a file, so calling it again resumes the study and retries the runs that failed.
    Ctrl-C drops the runs under way, and returns without a merge.

    Args:
        path: The study's TOML file.
        folder: The place of the run files, `study.h5` and `study.csv`. It is made if need be.
        workers: The number of runs at a time, with one thread each. By default, one for each core.
        shard: `(i, n)` does only share i of n, counted from 0, and does not merge.
        comm: An mpi4py communicator. Every rank makes the same call, is one worker, and gets the result.
        progress: Called with the number of runs that have ended, and their number in all.
        recompute: Whether to do again the runs that another release made. Otherwise they are reused.

    Returns:
        A row for each run. A run that fails raises nothing: its row has the state "failed", and the cause.

    Raises:
        InputError: If the study file has faults, the folder cannot be written, or a keyword has a bad value.
    """
    workers = parameters.checked(_READERS, workers=workers, shard=shard)["workers"]
    if comm is None or comm.size == 1:
        return _run_as_root(
            path, Folder(folder, recompute), workers or available_cores(), shard, [], progress
        )
    if workers not in (None, 1):
        raise InputError(f"{parameters.place('workers')}: under MPI each rank is a worker. Leave it out.")
    ended: Study | Exception | None = None
    with interrupts.deferring():
        with other_ranks(comm) as remote:
            try:
                if remote is not None:
                    ended = _run_as_root(path, Folder(folder, recompute), 1, shard, remote, progress)
            except Exception as error:
                ended = error
        shared = comm.bcast(ended)
    if isinstance(shared, Exception):
        raise ended if isinstance(ended, Exception) else shared
    return shared


def study_status(path: PathLike, folder: PathLike | None = None, *, shard: Shard | None = None) -> Study:
    """Check a study file, and tell which of its runs are done. Nothing is solved or written.

    Args:
        path: The study's TOML file.
        folder: The folder that the study ran in. Without one, every run is missing.
        shard: `(i, n)` lists only share i of n, counted from 0.

    Returns:
        A row for each run, whose state is "done", "failed" or "missing".

    Raises:
        InputError: If the study file has faults, or there is no such shard.
    """
    parameters.checked(_READERS, shard=shard)
    entries = _entries(path, shard)
    if folder is None:
        return _study(entries, {entry.run.id: {"state": "missing"} for entry in entries})
    return _study(entries, _outcomes(entries, Folder(folder)))


def merge_study(path: PathLike, folder: PathLike) -> Study:
    """Write a study's table, as `study.h5` and `study.csv`, from the runs that its folder holds.

    A run whose file is gone keeps its row from the folder's last table.

    Args:
        path: The study's TOML file.
        folder: The folder that the study ran in.

    Returns:
        The table, with a row for each run of the study file.

    Raises:
        InputError: If the study file has faults, or the folder is missing or cannot be written.
    """
    entries, files = read_grid(path), Folder(folder)
    if not files.path.is_dir():
        raise InputError("there is no such folder. Name the one that the study ran in.", folder)
    return _merged(entries, _outcomes(entries, files), files)


def _run_as_root(
    path: PathLike,
    folder: Folder,
    workers: int,
    shard: Shard | None,
    remote: list[Runner],
    progress: CountListener | None,
) -> Study:
    entries = _entries(path, shard)
    folder.prepare()
    for target in (folder.merged, folder.csv):
        check_writable(target)
    outcomes, counter = _outcomes(entries, folder), progress or (lambda ended, total: None)
    runs = list({e.run.id: e.run for e in entries if folder.needs_work(outcomes[e.run.id])}.values())
    fresh: dict[str, Row] = {}

    def report(run: Run, outcome: Row) -> None:
        fresh[run.id] = _or_earlier(outcome, outcomes[run.id])
        counter(len(outcomes) - len(runs) + len(fresh), len(outcomes))

    with interrupts.deferring():
        counter(len(outcomes) - len(runs), len(outcomes))
        dispatch(folder, runs, workers, remote, report)
        folder.sweep()
        outcomes |= fresh
        merges = shard is None and not interrupts.received()
        study = _merged(entries, outcomes, folder) if merges else _study(entries, outcomes)
        return replace(study, computed=len(fresh))


def _entries(path: PathLike, shard: Shard | None) -> list[Entry]:
    entries = read_grid(path)
    if shard is None:
        return entries
    # In the grid's own order, one shard might get all the runs of the slowest method.
    own = set(sorted({entry.run.id for entry in entries})[shard[0] :: shard[1]])
    return [entry for entry in entries if entry.run.id in own]


def _outcomes(entries: list[Entry], folder: Folder) -> dict[str, Row]:
    return {name: folder.outcome(run) for name, run in {e.run.id: e.run for e in entries}.items()}


def _study(entries: list[Entry], outcomes: dict[str, Row]) -> Study:
    return Study(aligned([entry.labels for entry in entries], [outcomes[entry.run.id] for entry in entries]))


def _or_earlier(outcome: Row, earlier: Row | None) -> Row:
    """An earlier result is better than none. It takes on the cause of a new failure."""
    if outcome["state"] == "done" or earlier is None or earlier["state"] != "done":
        return outcome
    return earlier | {"error": outcome.get("error")}


def _merged(entries: list[Entry], outcomes: dict[str, Row], folder: Folder) -> Study:
    earlier = stored_outcomes(folder.merged)
    study = _study(entries, {name: _or_earlier(row, earlier.get(name)) for name, row in outcomes.items()})
    write_merged(study, folder.merged)
    write_csv(folder.csv, [study.columns, *(list(row.values()) for row in study.rows)])
    folder.sweep()
    return replace(study, merged=str(folder.merged))
