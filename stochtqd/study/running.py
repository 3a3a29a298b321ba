"""`run_study`, `study_status` and `merge_study`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from stochtqd.analysis.batches import CountListener
from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.io.sheets.writing import write_csv
from stochtqd.results.study import Study, aligned
from stochtqd.runtime import interrupts
from stochtqd.solvers.options import available_cores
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
    """Does the runs that `folder` lacks, and merges. A `shard`, such as (0, 4), does its share and no merge.

    With an mpi4py `comm`, all its ranks call this, and all get the result. Ctrl-C drops the runs under way,
    and returns without a merge. `progress` is called with the runs ended and the runs in all.
    Runs of other releases are reused, unless `recompute` is set.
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
    """Checks the study file, and tells which runs `folder` holds. It writes nothing."""
    parameters.checked(_READERS, shard=shard)
    entries = _entries(path, shard)
    if folder is None:
        return _study(entries, {entry.run.id: {"state": "missing"} for entry in entries})
    return _study(entries, _outcomes(entries, Folder(folder)))


def merge_study(path: PathLike, folder: PathLike) -> Study:
    """Writes `study.h5` and `study.csv` in `folder`, from its run files and its last table."""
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
