"""Reading within the size limit, and writing so that a crash never damages an earlier file."""

import codecs
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from stochtqd.core.errors import InputError
from stochtqd.core.sizes import MAX_FILE_BYTES
from stochtqd.runtime import interrupts
from stochtqd.storage.parts import discard, is_in_use, part_for, rename

PathLike = str | os.PathLike[str]

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_SUFFIXES = (".json", ".txt", ".csv", ".xlsx", ".toml", ".html", ".lp", ".mps", ".py")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Names the file in the input errors that name none."""
    try:
        yield
    except InputError as error:
        if error.source is not None:
            raise
        raise type(error)(error.faults, source) from None


@contextmanager
def _reading(path: PathLike) -> Iterator[BinaryIO]:
    try:
        with Path(path).open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Name a readable file.", path) from None


def is_hdf5(path: PathLike) -> bool:
    """Also for a file that is cut off within its signature. It takes nothing out of a pipe."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
        return False
    with _reading(path) as file:
        return file.read(2) == b"\x89H"


def check_hdf5_target(path: PathLike) -> None:
    """A slip such as `-o problem.json` must not replace the problem."""
    if Path(path).suffix.lower() in _OTHER_SUFFIXES:
        raise InputError("a run is saved as HDF5. End the name with .h5.", path)
    check_writable(path)


def read_bytes(path: PathLike) -> bytes:
    with _reading(path) as file:
        too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
        raw = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    if too_large or len(raw) > MAX_FILE_BYTES:
        raise InputError(
            f"the file is above the limit of {MAX_FILE_BYTES >> 20} MiB. Use a smaller one.", path
        )
    return raw


def read_text(path: PathLike) -> str:
    return to_text(read_bytes(path), path)


def to_text(raw: bytes, path: PathLike) -> str:
    with blaming(path):
        text = decode_unicode(raw)
    if not text.strip():
        raise InputError("the file is empty. Save it again, with its content.", path)
    return text


def decode_unicode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:4].count(0) == 2:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: byte 0x{raw[error.start]:02x} is not {encoding.upper()} text. "
            "Save the file as UTF-8."
        ) from None


def check_readable_size(size: int, cure: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"the file would be above the limit of {MAX_FILE_BYTES >> 20} MiB, and could not be read. {cure}"
        )


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    if is_in_use(error):
        return InputError("cannot be replaced. Close it in other programs, or name another file.", path)
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"cannot be written ({cause}). Name a file in a writable folder with free space.", path)


def check_writable(path: PathLike) -> None:
    """Fails now if `replacing(path)` would fail later for want of a folder or of permission."""
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError("this is a folder or a device. Name a file.", path)
        probe = part_for(target)
        try:
            probe.touch(exist_ok=False)
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


@dataclass
class Pending:
    """`parts` has the whole part of each file, by the name that was given. `folders` were made for them."""

    parts: dict[Path, Path] = field(default_factory=dict)
    folders: list[Path] = field(default_factory=list)


_pending: ContextVar[Pending | None] = ContextVar("pending", default=None)


@contextmanager
def together() -> Iterator[Pending]:
    """The files that are written in this block replace the earlier ones at its end, or else none does."""
    if (pending := _pending.get()) is not None:
        yield pending
        return
    token = _pending.set(pending := Pending())
    try:
        yield pending
        # Ctrl-C must not leave new tables beside old ones.
        with interrupts.deferring() if len(pending.parts) > 1 else nullcontext():
            for path, part in pending.parts.items():
                try:
                    rename(part, path.resolve())
                except OSError as error:
                    raise _cannot_write(path, error) from None
    except BaseException:
        for part in pending.parts.values():
            discard(part)
        for folder in reversed(pending.folders):
            with suppress(OSError):
                folder.rmdir()
        raise
    finally:
        _pending.reset(token)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Gives a temporary path to write to, which becomes `path` once it is whole and on disk."""
    check_writable(path)
    target = Path(path).resolve()
    temporary = part_for(target)
    with together() as pending:
        try:
            with blaming(path):
                yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            if Path(path) in pending.parts:
                pending.parts[Path(path)].unlink()
            pending.parts[Path(path)] = temporary
        except BaseException as error:
            temporary.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise _cannot_write(path, error) from None
            raise


def check_folder_target(path: PathLike, names: Iterable[str]) -> None:
    """Fails now if these files could not be written there later. It makes no folder."""
    nearest = next(place for place in (Path(path), *Path(path).absolute().parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"cannot be made a folder, since {nearest} is a file. Name another one.", path)
    for name in names if nearest == Path(path) else [part_for(nearest / "probe").name]:
        check_writable(nearest / name)


def make_folder(path: PathLike) -> Path:
    try:
        if (pending := _pending.get()) is not None:
            pending.folders += (new for new in [*Path(path).parents[::-1], Path(path)] if not new.exists())
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder ({error.strerror}). Name another one.", path) from None
    return Path(path)
