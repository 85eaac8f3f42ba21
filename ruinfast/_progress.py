"""A progress bar on standard error."""

import sys
import time
from types import TracebackType


class Progress:
    """Counts to `total`, and draws once `delay` seconds have passed, if `shown`."""

    def __init__(self, total: float, shown: bool, unit: str, delay: float = 0.0) -> None:
        self.total, self.shown, self.unit = total, shown, unit
        self.done, self.drawn, self.start = 0.0, False, time.monotonic()
        self.next_draw = self.start + delay

    def __enter__(self) -> "Progress":
        self.advance(0)
        return self

    def advance(self, amount: float) -> None:
        self.done += amount
        now = time.monotonic()
        if self.shown and (now >= self.next_draw or (self.drawn and self.done >= self.total)):
            share = min(self.done / self.total, 1) if self.total else 1
            sys.stderr.write(
                f"\r{share:4.0%}|{'#' * round(30 * share):30}| "
                f"{self.done:.0f}/{self.total:.0f} {self.unit}, {now - self.start:.1f} s"
            )
            sys.stderr.flush()
            self.drawn, self.next_draw = True, now + 0.1

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self.drawn:
            sys.stderr.write("\n")
