"""A progress bar on standard error."""

import sys
import threading
import time
from types import TracebackType


class Progress:
    """Counts to `total`, and draws once `delay` seconds have passed, if `shown`.

    A thread does the drawing, so that the clock runs on through one long step.
    """

    def __init__(self, total: float, shown: bool, unit: str, delay: float = 0.0) -> None:
        self.total, self.unit, self.delay = total, unit, delay
        self.done, self.start, self.over = 0.0, time.monotonic(), threading.Event()
        self.painter = threading.Thread(target=self._paint, daemon=True) if shown else None

    def __enter__(self) -> "Progress":
        if self.painter:
            self.painter.start()
        return self

    def advance(self, amount: float) -> None:
        self.done += amount

    def _draw(self, end: str = "") -> None:
        share = min(self.done / self.total, 1) if self.total else 1
        count, seconds = f"{self.done:.0f}/{self.total:.0f}", time.monotonic() - self.start
        bar = "#" * round(30 * share)
        sys.stderr.write(f"\r{share:4.0%}|{bar:30}| {count} {self.unit}, {seconds:.1f} s{end}")
        sys.stderr.flush()

    def _paint(self) -> None:
        if self.delay and self.over.wait(self.delay):
            return
        self._draw()
        while not self.over.wait(0.1):
            self._draw()
        self._draw("\n")

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.over.set()
        if self.painter:
            self.painter.join()
