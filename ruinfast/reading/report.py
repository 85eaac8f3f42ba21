"""What was read from a file, and what was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._types import Array

_LISTED = 5


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def listed(lines: Sequence[int] | Array) -> str:
    """The first few lines, as "lines 3, 8 and 9"."""
    names = [str(line) for line in lines[:_LISTED]]
    if len(lines) == 1:
        return f"line {names[0]}"
    last = f"{len(lines) - _LISTED:,} more" if len(lines) > _LISTED else names.pop()
    return f"lines {', '.join(names)} and {last}"


def figure(value: float) -> str:
    """An amount to the cent, or to six digits if it is small."""
    return f"{value:,.2f}".removesuffix(".00") if 1000 <= abs(value) < 1e15 else f"{value:.6g}"


@dataclass
class Report:
    source: str = ""  # the column, the sheet and the file
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    _passed: dict[tuple[str, bool], list[int]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def pass_over(self, line: int, why: str, visible: bool = True) -> None:
        self._passed.setdefault((why, visible), []).append(line)

    def leave_out(self, lines: Array, why: str) -> None:
        if len(lines):
            self._passed.setdefault((why, True), []).extend(lines.tolist())

    def _left_out(self, visible: bool) -> list[str]:
        return [
            f"left out {counted(len(lines), 'row', 'rows')} ({listed(sorted(lines))}): {why}"
            for (why, shown), lines in self._passed.items()
            if shown == visible
        ]

    def summary(self, losses: Array) -> list[str]:
        """What was read, and the titles and units that were passed over."""
        largest = losses.max()
        mean = largest * np.mean(losses / largest) if largest > 1e290 else losses.mean()
        read = f"read {counted(losses.size, 'loss', 'losses')} from {self.source}"
        sizes = f"mean {figure(mean)}, largest {figure(largest)}"
        return [f"{read}: {sizes}", *self._left_out(False), *self.notes]

    def omissions(self) -> list[str]:
        """The rows that might have been losses, and are left out or changed."""
        return [*self._left_out(True), *self.changes]
