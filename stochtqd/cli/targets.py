"""No command writes over what it reads, or writes a problem that it could not read."""

import logging
import os
import shutil
import tomllib
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import stochtqd
from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.io.problems import is_folder_name
from stochtqd.storage.files import PathLike, read_text, together
from stochtqd.storage.parts import sweep

_MATRICES = ("product_correlation", "supplier_correlation")
_READ = ("problem", "more_files", "plan", "history", *_MATRICES, "run", "runs", "study", "warehouses")
_WRITTEN = ("output", "folder", "award", "plot", "checkpoint")
_SHEETS = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


def check_targets(options: Namespace, *more: PathLike) -> None:
    """Call it before any work. `more` are the files that a command writes beside those that flags name."""
    if not options.is_root:
        return
    targets = [*_named(options, _WRITTEN), *map(Path, more)]
    sources = list(_sources(options)) if targets else []
    folders = [source for source in sources if os.path.isdir(source)]  # noqa: PTH112
    sources = [source for source in sources if source not in folders]
    sources += (file for folder in folders for file in _table_files(folder))
    read, written = {_identity(source): source for source in sources}, set()
    for target in targets:
        if (source := read.get(identity := _identity(target))) is not None:
            what = f"{source}, which is read"
            if source.suffix.lower() in _SHEETS and source not in _named(options, ("history", *_MATRICES)):
                what = f"the tables that are read: {source} is part of the problem"
            raise InputError(f"this would replace {what}. Name another place.", target)
        if any(_would_join(target, folder) for folder in folders):
            raise InputError("this would become part of the problem. Name another place.", target)
        if identity in written:
            raise InputError("two outputs have this one place. Give each its own.", target)
        written.add(identity)
    for folder in {Path(os.path.realpath(target)).parent for target in targets}:
        sweep(folder)


def check_problem_target(options: Namespace) -> None:
    """For a command whose output is a problem, and so may be a folder of tables."""
    tables = []
    if is_folder_name(options.output) and Path(options.output).is_dir():
        from stochtqd.io.tables.vocabulary import table_named

        tables = [path for path in _table_files(Path(options.output)) if table_named(path.stem)]
    if any(_identity(Path(options.output)) == _identity(path) for path in _sources(options) if path.is_dir()):
        raise InputError("this would replace the tables that are read. Name another place.", options.output)
    check_targets(options, *tables)


def write_readable(problem: Problem, path: PathLike) -> None:
    """The earlier files are replaced only once the new ones have been read back."""
    with together() as pending:
        is_folder = is_folder_name(path)
        stochtqd.write(problem, path)
        if not is_folder:
            _read_back(pending.parts[Path(path)], path)
            return
        # A table is known by the name of its file.
        try:
            with TemporaryDirectory() as copy:
                for target, part in pending.parts.items():
                    shutil.copyfile(part, Path(copy, target.name))
                _read_back(Path(copy), path)
        except OSError as error:
            raise InputError(f"cannot be checked ({error.strerror}). Make room in TMPDIR.", path) from None


def _read_back(written: Path, path: PathLike) -> None:
    # Its notices were given when the problem was first read.
    earlier = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        stochtqd.read(written)
    except InputError as error:
        cure = "Correct the input." if Path(path).suffix.lower() == ".json" else "Write it as .json."
        fault = f"nothing was written, since it could not be read again. {cure} The reader says:"
        raise InputError([fault, *error.faults[:3]], path) from None
    finally:
        logging.disable(earlier)


def _named(options: Namespace, names: tuple[str, ...]) -> Iterator[Path]:
    for name in names:
        if (value := getattr(options, name, None)) is not None:
            yield from map(Path, value if isinstance(value, list) else [value])


def _sources(options: Namespace) -> Iterator[Path]:
    yield from _named(options, _READ)
    # Whatever is wrong with the study file is reported when it is read in earnest.
    for study in filter(os.path.isfile, _named(options, ("study",))):
        with suppress(InputError, ValueError, RecursionError):
            yield from (study.parent / name for name in _files_in(tomllib.loads(read_text(study))))


def _files_in(value: object, key: str = "") -> Iterator[str]:
    from stochtqd.study.runs import FILE_KEYS

    if isinstance(value, dict):
        yield from (name for key, item in value.items() for name in _files_in(item, key))
    elif isinstance(value, list):
        yield from (name for item in value for name in _files_in(item, key))
    elif isinstance(value, str) and key in FILE_KEYS and "\0" not in value:
        yield value


def _identity(path: Path) -> object:
    """The same for every name of a file, through links of either kind."""
    place = os.path.realpath(path)
    try:
        status = Path(place).stat()
    except OSError:
        return place
    return (status.st_dev, status.st_ino) if status.st_ino else place


def _table_files(folder: Path) -> list[Path]:
    from stochtqd.io.tables.sources import table_files

    return table_files(folder)


def _would_join(target: Path, folder: Path) -> bool:
    """Whether the next run would find the target among the tables of this folder."""
    from stochtqd.io.tables.sources import CSV_SUFFIXES
    from stochtqd.io.tables.vocabulary import table_named

    for path in (target, Path(os.path.realpath(target))):
        if (suffix := path.suffix.lower()) in _SHEETS and _identity(path.parent) == _identity(folder):
            has_csv = any(file.suffix.lower() in CSV_SUFFIXES for file in _table_files(folder))
            if suffix in CSV_SUFFIXES or table_named(path.stem) or not has_csv:
                return True
    return False
