"""Run a subcommand, and turn each failure into a message and an exit status."""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bilevel_planner.cli.arguments import parser
from bilevel_planner.cli.console import Messages, say
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.extras import MissingExtra

INVALID_INPUT, NO_PLAN = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        with _logging(), _unwinding_on_terminate():
            arguments.run(arguments)
            sys.stdout.flush()
    except (InvalidProblem, MissingExtra) as error:
        return _failed(f"error: {error}", INVALID_INPUT)
    except NoPlanFound as error:
        return _failed(f"no sound plan: {error}", NO_PLAN)
    except BrokenPipeError:
        # The reader has had enough. Python would report the same error again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _failed(f"error: {place}{error.strerror or error}", INVALID_INPUT)
    except KeyboardInterrupt:
        return _failed("interrupted", 130)
    return 0


def _failed(message: str, status: int) -> int:
    say(f"bilevel-planner: {message}")
    return status


@contextmanager
def _logging() -> Iterator[None]:
    log, handler = logging.getLogger("bilevel_planner"), Messages()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _unwinding_on_terminate() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
