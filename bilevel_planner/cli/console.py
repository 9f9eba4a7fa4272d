"""Messages and progress, on standard error."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_ASCII = str.maketrans({"²": "^2", "³": "^3", "π": "pi", "≤": "<=", "°": " deg"})
BAR_DELAY = 1.0  # s of work before a terminal shows a bar
LINE_DELAY = 5.0  # s between the lines that anything else gets in its place


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a message in what the stream can encode, over any progress bar."""
    stream = stream or sys.stderr
    encoding = stream.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    print("\r\033[K" * stream.isatty() + text, file=stream, flush=True)


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def progress(activity: str, total: float | None = None, quiet: bool = False) -> Iterator[Meter]:
    """Show the time spent in a block, and the share of `total` that is done, if it is long.

    A thread does the showing, so that it goes on while compiled code runs.
    """
    meter = Meter(activity, total)
    if not quiet:
        meter.start()
    try:
        yield meter
    finally:
        meter.finished.set()
        if not quiet:
            meter.join()


class Meter(threading.Thread):
    def __init__(self, activity: str, total: float | None) -> None:
        super().__init__(daemon=True)
        self.activity, self.total, self.done = activity, total, 0.0
        self.began = time.monotonic()
        self.finished = threading.Event()

    def add(self, amount: float) -> None:
        self.done += amount

    def run(self) -> None:
        if not sys.stderr.isatty():
            while not self.finished.wait(LINE_DELAY):
                say(self._text(bar=False))
        elif not self.finished.wait(BAR_DELAY):
            while not self.finished.wait(0.2):
                print(f"\r{self._text(bar=True)}\033[K", end="", file=sys.stderr, flush=True)
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def _text(self, bar: bool) -> str:
        from tqdm import tqdm

        form = "{desc}: {elapsed}"
        if self.total:
            form = "{desc}: {percentage:.0f}% " + "|{bar}| " * bar + "{elapsed}, {remaining} left"
        done, elapsed = min(self.done, self.total or 0), time.monotonic() - self.began
        return tqdm.format_meter(
            done, self.total, elapsed, ncols=70, prefix=self.activity, ascii=True, bar_format=form
        )
