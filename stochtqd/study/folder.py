"""The files of the runs. Each appears whole, by a rename, so jobs can share a folder without locks."""

from contextlib import suppress
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.storage.files import PathLike, check_writable, make_folder, replacing
from stochtqd.storage.parts import sweep
from stochtqd.storage.run_file import load, release_of
from stochtqd.study.analyses import Row
from stochtqd.study.runs import Run
from stochtqd.version import __version__


class Folder:
    """With `recompute`, the runs of other releases count as work to do."""

    def __init__(self, path: PathLike, recompute: bool = False) -> None:
        self.path, self._recompute = Path(path), recompute
        self._runs = self.path.absolute() / "runs"
        self.merged, self.csv = self.path / "study.h5", self.path / "study.csv"

    def prepare(self) -> None:
        make_folder(self.path)
        check_writable(make_folder(self._runs) / "run.h5")

    def _file(self, run: Run, suffix: str = ".h5") -> Path:
        return self._runs / f"{run.id}{suffix}"

    def outcome(self, run: Run) -> Row:
        """A file counts only if it loads, and its plan passes the checker."""
        with suppress(InputError, AttributeError):
            measures = run.kind.measures(load(self._file(run)))
            return {"state": "done", **measures, "release": release_of(self._file(run))}
        with suppress(OSError):
            return {"state": "failed", "error": self._file(run, ".failed").read_text("utf-8", "replace")}
        return {"state": "missing"}

    def needs_work(self, outcome: Row) -> bool:
        return outcome["state"] != "done" or (self._recompute and outcome["release"] != __version__)

    def complete(self, run: Run) -> Row:
        """Computes the run, unless another job has done that meanwhile."""
        if self.needs_work(outcome := self.outcome(run)):
            computed = run.compute()
            computed.save(self._file(run))
            outcome = {"state": "done", **run.kind.measures(computed), "release": __version__}
        self._file(run, ".failed").unlink(missing_ok=True)
        return outcome

    def fail(self, run: Run, cause: str) -> Row:
        cause = cause.replace("\0", "").encode("utf-8", "backslashreplace").decode()
        # The cause may be a full disk.
        with suppress(InputError), replacing(self._file(run, ".failed")) as temporary:
            temporary.write_text(cause, "utf-8")
        return {"state": "failed", "error": cause}

    def sweep(self) -> None:
        """Removes what killed jobs left half written. A recent file may be another job's."""
        sweep(self._runs)
        sweep(self.path)
