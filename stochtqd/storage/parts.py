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


def part_for(target: Path) -> Path:
    return target.with_name(f".{_machine()}{os.getpid():08x}-{secrets.token_hex(8)}.part{target.suffix[:16]}")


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
            Path("/proc/sys/kernel/random/boot_id").read_text(),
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
