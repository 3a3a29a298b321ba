"""The hidden files that are written before they replace another.

A process that is killed cannot remove its own. Their names tell whose they are, so that the next one can.
"""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_NAME = re.compile(r"\.(?:([0-9a-f]{8})([0-9a-f]{8})-)?[0-9a-f]{16}\.part(\.[^.]*)?")
_ABANDONED_SECONDS = 24 * 3600
"""Far longer than writing a file takes, even where the clocks of a cluster disagree."""
_RETRY_SECONDS = (0.05, 0.2, 0.75)
"""A virus scanner, or another job's reader, holds a file only for a moment. Not measured."""


def part_for(target: Path) -> Path:
    return target.with_name(f".{_machine()}{os.getpid():08x}-{secrets.token_hex(8)}.part{target.suffix[:16]}")


def is_in_use(error: OSError) -> bool:
    """Windows replaces no file that is open. Its codes for that also stand for a file that is read-only."""
    return getattr(error, "winerror", None) in (5, 32, 33)


def rename(part: Path, target: Path) -> None:
    for seconds in _RETRY_SECONDS:
        try:
            part.replace(target)
            return
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(seconds)
    part.replace(target)


def discard(part: Path) -> None:
    """Windows removes no file that is read-only, and a part has the mode of its target."""
    with suppress(OSError):
        part.chmod(0o600)
    with suppress(OSError):
        part.unlink()


def sweep(folder: Path) -> None:
    """Removes the parts of processes that have ended. A recent one from another machine may be in use."""
    with suppress(OSError):
        for path in folder.glob(".*.part*"):
            with suppress(OSError):
                if (name := _NAME.fullmatch(path.name)) and (
                    (name[1] == _machine() and _has_ended(int(name[2], 16)))
                    or time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
                ):
                    path.unlink()


@cache
def _machine() -> str:
    """Containers may share a host's name and a folder, and yet number their processes apart."""
    marks = [platform.node()]
    with suppress(OSError):
        marks += [
            str(Path("/proc/self/ns/pid").readlink()),
            Path("/proc/sys/kernel/random/boot_id").read_text("ascii"),
        ]
    return f"{zlib.crc32(repr(marks).encode()):08x}"


def _has_ended(process: int) -> bool:
    # On Windows, the question would end the process.
    if os.name == "posix" and 0 < process < 2**31:
        try:
            os.kill(process, 0)
        except ProcessLookupError:
            return True
    return False
