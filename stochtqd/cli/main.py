"""Runs one command, and turns its end into output and an exit status."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from stochtqd.cli.arguments import build_parser
from stochtqd.cli.streams import Reply, notices, print_error, print_json, stdout_reserved
from stochtqd.core.errors import InputError
from stochtqd.solvers import interrupts

BAD_INPUT = 2


def run() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        # It was asked to stop, but may not look up for minutes.
        logging.shutdown()
        os._exit(status)
    sys.exit(status)


def main(arguments: Sequence[str]) -> int:
    as_json = "--json" in arguments
    with interrupts.catching(), notices():
        try:
            reply = _reply(arguments)
        except InputError as error:
            return _refuse(error, as_json)
        except MemoryError:
            return _refuse(
                InputError("the memory ran out. Use fewer scenarios, or a larger machine."), as_json
            )
        except KeyboardInterrupt:
            reply = _interrupted()
        with interrupts.deferring():
            if as_json:
                print_json({**reply.data(), **({"error": str(reply.error)} if reply.error else {})})
            else:
                reply.show()
            if reply.error is not None:
                return _refuse(reply.error, as_json=False)
        number = interrupts.received()
        return reply.status if number is None else 128 + number


def _reply(arguments: Sequence[str]) -> Reply:
    options = build_parser().parse_args(arguments)
    with stdout_reserved():
        return import_module(f"stochtqd.cli.commands.{options.command}").run(options)


def _refuse(error: InputError, as_json: bool) -> int:
    print_error(str(error))
    if as_json:
        print_json({"error": str(error)})
    return BAD_INPUT


def _interrupted() -> Reply:
    message = "interrupted before any result"
    unknown = dict.fromkeys(("method", "objective", "bound", "gap", "seconds", "award"))
    data: dict[str, Any] = {"status": "no_plan", **unknown, "contracts": [], "message": message}
    return Reply(lambda: data, lambda: print_error(message), 128 + signal.SIGINT)
