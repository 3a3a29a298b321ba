"""Keeps compiled kernels on disk.

A file's name holds all that its content depends on, and it is written whole or not at all. Numba's own cache
has an index beside its files, which serves the wrong one after a failed write, or if two nodes write at once.
"""

import hashlib
import os
import re
import secrets
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
from numba.misc.appdirs import AppDirs

_BESIDE_PACKAGE = Path(__file__).with_name("__pycache__")
_CHECKSUM_BYTES = 32


def folders() -> tuple[Path, Path]:
    """Both are read, and the first that allows it is written."""
    named = _named_folder()
    own = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return Path(named, "stochtqd") if named else _BESIDE_PACKAGE, Path(own, "stochtqd")


def _named_folder() -> str:
    return os.environ.get("NUMBA_CACHE_DIR") or numba.config.CACHE_DIR


def folder_to_fill() -> Path:
    """Raises `OSError` if it is not writable. No other stands in for one that was named."""
    first, own = folders()
    try:
        return _probed(first)
    except OSError:
        if _named_folder():
            raise
    return _probed(own)


def _probed(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (probe := _part_in(folder)).touch()
    probe.unlink()
    return folder


def _part_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}.part"


def file_name(function: Callable[..., object], processor: tuple[str, ...]) -> str:
    module = function.__module__
    # A debug or free-threaded build has the same tag, but lays out its objects differently.
    python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
    tools = (processor, python, numba.__version__, llvmlite.__version__)
    settings = (int(numba.config.OPT), numba.config.BOUNDSCHECK)
    target = hashlib.sha256(repr((module, tools, settings)).encode()).hexdigest()
    return f"{function.__name__}-{target[:16]}-{_source_digest(module)[:16]}.kernel"


@cache
def _source_digest(module: str) -> str:
    """Of a module's source, and of each module of this package from which it imports names."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = re.findall(r"^from (stochtqd[\w.]*) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()


def read(name: str, places: Iterable[Path]) -> bytes | None:
    """A damaged file is only a miss."""
    for folder in places:
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(content := stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                return content
    return None


def write(name: str, content: bytes, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    part = _part_in(folder)
    try:
        part.write_bytes(hashlib.sha256(content).digest() + content)
        part.replace(folder / name)
    finally:
        part.unlink(missing_ok=True)
    # Another folder may serve several releases.
    if folder == _BESIDE_PACKAGE:
        for older in set(folder.glob(f"{name.rpartition('-')[0]}-*")) - {folder / name}:
            with suppress(OSError):
                older.unlink()
