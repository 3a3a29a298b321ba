"""Runs one command, and turns its end into output and an exit status."""

import errno
import gc
import logging
import os
import signal
import sys
import threading
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

from stochtqd.cli.arguments import build_parser
from stochtqd.cli.launch import Launch
from stochtqd.cli.streams import Reply, notices, print_error, print_json, stdout_reserved
from stochtqd.core.errors import InputError
from stochtqd.runtime import interrupts, mpi, warmup

if TYPE_CHECKING:
    from stochtqd.core.frozen import Json

BAD_INPUT = 2
_BROKEN_PIPE = 141
"""What a shell reports for SIGPIPE, which Windows lacks."""


def run() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Imports make a million lasting objects, which the collector would scan again and again.
    gc.set_threshold(100_000, 50, 50)
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(_BROKEN_PIPE)
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        # It was asked to stop, but may not look up for minutes.
        mpi.finish()
        os._exit(status)
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str]) -> int:
    launch, failure = Launch(), None
    with interrupts.catching(), notices() as given:
        try:
            reply = _reply(arguments, launch)
        except InputError as error:
            reply, failure = Reply(dict, lambda: None, error=error), str(error)
        except KeyboardInterrupt:
            reply, failure = _interrupted(), "interrupted"
        except Exception:
            mpi.abort(1, traceback.format_exc())
            raise
        with interrupts.deferring():
            if launch.is_root:
                reply = _printed(reply, "--json" in arguments, given)
            number = interrupts.received()
            status = BAD_INPUT if reply.error else reply.status if number is None else 128 + number
            return launch.end(status, failure)


def _reply(arguments: Sequence[str], launch: Launch) -> Reply:
    options = build_parser().parse_args(arguments)
    with stdout_reserved():
        # Each node compiles for its own processor.
        launch.join(arguments, options.no_mpi or options.command == "compile", _uses_ranks(options))
        options.comm, options.is_root = launch.comm, launch.is_root
        if not launch.is_root:
            logging.getLogger("stochtqd").handlers = [logging.NullHandler()]
            if launch.comm is None:
                return Reply(dict, lambda: None)
        if launch.is_root and sys.stderr.isatty():
            warmup.compiling = import_module("stochtqd.cli.live").compiling_bar
        try:
            return import_module(f"stochtqd.cli.commands.{options.command.replace('-', '_')}").run(options)
        except MemoryError:
            raise InputError("the memory ran out. Use fewer scenarios, or a larger machine.") from None


def _uses_ranks(options: Namespace) -> bool:
    if options.command == "study":
        return not (options.dry_run or options.status or options.merge)
    return options.command == "solve"


def _printed(reply: Reply, as_json: bool, given: list[str]) -> Reply:
    """The reply, with an error if it could not be printed."""
    try:
        if as_json:
            data: Json = dict(reply.data())
            data["notices"] = list(dict.fromkeys([*data.get("notices", ()), *given]))
            print_json(data | ({"error": str(reply.error)} if reply.error else {}))
        else:
            reply.show()
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno == errno.EINVAL:  # Windows says this of a closed pipe.
            raise BrokenPipeError from None
        # What is left in the buffer must go somewhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        fault = InputError(f"cannot be written ({error.strerror}). Send it elsewhere.", "standard output")
        reply = reply._replace(error=reply.error or fault)
    if reply.error is not None:
        print_error(str(reply.error))
    return reply


def _interrupted() -> Reply:
    message = "interrupted before any result"
    unknown = dict.fromkeys(("method", "objective", "bound", "gap", "seconds", "award", "risk"))
    data: dict[str, object] = {"status": "no_plan", **unknown}
    data |= {"contracts": [], "commitments": [], "message": message}
    return Reply(lambda: data, lambda: print_error(message), 128 + signal.SIGINT)
