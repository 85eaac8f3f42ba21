"""Totals, subtotals and averages, known by arithmetic together with their place or label.

Rows are put in kinds, by their labels and by the cells that they lack. A kind is one of totals if
most of its rows add up, so a single loss that equals the sum of those above it stays a loss.
"""

import numpy as np

from .._types import Array
from .amounts import is_number, is_year, shown
from .evidence import MANY, Evidence
from .names import NEARLY_ALL, set_names_apart
from .report import Report, figure, listed
from .sums import CONCLUSIVE_TERMS, Sums
from .table import Rows, Table
from .values import Values
from .words import PAGE, Label
from .words import label as label_of

_LONGEST_SUMMARY = 12  # rows under a table
_ADVICE = "give --totals drop to leave it out, or --totals keep if every row is a loss"


class _Search(Evidence):
    def __init__(self, table: Table, rows: Rows, values: Values, place: int) -> None:
        super().__init__(table, rows, place)
        self.blank = np.isnan(values.amounts)
        self.amounts = np.nan_to_num(values.amounts) if self.blank.any() else values.amounts
        self.sums = Sums(self.amounts, values.which, values.steps())
        self.named = self.labels >= Label.WITH_TOTAL
        self.totals = np.zeros(self.size, bool)
        self.figures = np.zeros(self.size, bool)  # averages and counts
        self.unsure: dict[int, str] = {}  # rows at which to stop, and why
        self.chance: list[int] = []  # rows that are kept, with a warning
        self.suspects = set_names_apart(
            self, self.sums, lambda: self._matches(np.flatnonzero(self.named & ~self.blank))
        )
        self.named = self.labels >= Label.WITH_TOTAL

    @property
    def left(self) -> Array:
        """The rows that still count as losses."""
        return np.logical_not(self.totals | self.figures | self.blank)

    def _matches(self, rows: Array) -> dict[int, int]:
        """Totals under their losses or above them, whichever explains more rows."""
        named, known = self.named[rows], self.totals | self.figures
        breaks, last = np.flatnonzero(self.gaps), self.size - 1
        under = self.sums.closing(rows, named, breaks, known)
        if len(under) == rows.size:
            return under
        flipped = last - rows[::-1], named[::-1], self.size - breaks[::-1], known[::-1]
        over = {last - row: terms for row, terms in self.sums.reversed().closing(*flipped).items()}
        return max(under, over, key=lambda found: (sum(t > 1 for t in found.values()), len(found)))

    def _accepted(self, kind: Array, matches: dict[int, int]) -> list[int]:
        """The rows of a kind that add up, unless that may be chance."""
        hits = [row for row in kind.tolist() if row in matches]
        if not hits:
            return []
        row, label, most = hits[0], self.labels[kind[0]], 2 * len(hits) > kind.size
        sure = any(self.sums.improbable(hit, matches[hit]) for hit in hits[:MANY])
        several = any(matches[hit] > 1 for hit in hits)
        if label >= Label.WITH_TOTAL:
            if self.identified(row):
                taken = sure or (several and len(hits) == kind.size > 1)
            else:
                last = row == self.size - 1 and label == Label.TOTAL
                placed = self.odd[row] or last or len(hits) == kind.size > 1
                taken = several or placed or bool(self.totals.any())
            return hits if taken else []
        if self.like_a_claim(row) or not several:
            return []
        if label == Label.KIND_OF_CLAIM:
            return hits if (sure and most) or self.keyless[row] else []
        if len(hits) > 1 and most:
            return hits
        # A lone row with a cell missing, amid the claims, is as likely to be a claim.
        return [hit for hit in hits if self._stands_alone(hit, matches[hit], most)]

    def _stands_alone(self, row: int, terms: int, rare: bool) -> bool:
        at_edge = row == 0 or bool(self.odd[row + 1 :].all())
        bare = self.keyless[row] or (rare and not self.rows.filled[row])
        sure = self.sums.improbable(row, terms)
        if not self.odd[row]:  # it is only set apart by empty lines
            return sure or (terms > 1 and at_edge)
        return (sure and (rare or at_edge)) or bool(terms > 1 and bare and at_edge)

    def by_kind(self) -> None:
        kinds = [k for k in self.kinds(~self.blank) if k.size <= MANY or self.sums.often_add_up(k)]
        kinds = [kind for kind in kinds if self.named[kind[0]] or not self.like_a_claim(kind[0])]
        # A second round finds, say, a grand total under groups that have theirs on top.
        for _ in range(4):
            left = self.left
            kinds = [rest for kind in kinds if (rest := kind[left[kind]]).size]
            if not kinds:
                return
            matches = self._matches(np.sort(np.concatenate(kinds)))
            accepted = [self._accepted(kind, matches) for kind in kinds]
            for rows in accepted:
                self.totals[rows] = True
            if not any(accepted):
                # A chance match among the weaker kinds may have hidden the stronger ones.
                strong = [kind for kind in kinds if self.named[kind[0]] or self.keyless[kind[0]]]
                if not matches or len(strong) == len(kinds):
                    return
                kinds = strong

    def labelled_figures(self) -> None:
        """Rows labelled as an average or a count, of the losses above them or of all."""
        rows = np.flatnonzero((self.labels == Label.STATISTIC) & ~self.blank)
        marked = np.r_[self.labels >= Label.STATISTIC, True]  # both ends count as marks
        rows = rows[self.odd[rows] | marked[rows - 1] | marked[rows + 1]]
        if not rows.size:
            return
        plain = np.flatnonzero(~marked[:-1] & ~self.blank)
        runs = np.r_[0, np.flatnonzero(np.diff(plain) > 1) + 1]
        people = []
        for row in rows.tolist():
            end = int(np.searchsorted(plain, row))
            groups = [plain[runs[max(np.searchsorted(runs, end) - 1, 0)] : end]]
            if min(row, self.size - row) <= _LONGEST_SUMMARY:
                groups += [plain, plain[~self.odd[plain]], plain[~self.keyless[plain]]]
            if any(self.sums.is_statistic(row, self.amounts[group]) for group in groups):
                if not self.odd[row] and "Max" in self.others(row).values():
                    people.append(row)
                else:
                    self.figures[row] = not self.identified(row)
        sure = self.figures | (self.labels == Label.TOTAL)
        for row in people:
            self.figures[row] = sure[max(row - 1, 0) : row + 2].any()

    def by_chain(self) -> None:
        """Subtotals that look like claims, their labels being in no language that we know."""
        if not self.totals.any():
            chain = self.sums.chain()
        elif self.totals.sum() == 1 and self._may_chain():  # a grand total counts no subtotal
            rows = np.flatnonzero(self.left)
            chain = rows[self.sums.take(rows).chain()].tolist() if rows.size else []
        else:
            return
        if len(chain) > 3 or not all(map(self.identified, chain)):
            self.totals[chain] = True

    def _may_chain(self) -> bool:
        """Whether the other rows come to more than the one total that is known."""
        total = self.amounts[self.totals][0]
        return bool(abs(self.sums.running[-1] - total) > 1.5 * abs(total))

    def _edge_total(self) -> tuple[int, int, Array] | None:
        """A first or last row that sums the others, its terms, and the figures that follow it."""
        left = self.left
        amounts = self.amounts if left.all() else self.amounts[left]
        size, whole = amounts.size, amounts.sum()
        if size < 3:
            return None
        ends = [(at, at + 1) for at in range(size - 1, max(size - _LONGEST_SUMMARY, 1), -1)]
        for at, end in [ends[0], (0, size), *ends[1:]]:
            rest = whole - amounts[at] - amounts[end:].sum()
            if not rest or not np.isclose(rest, amounts[at], rtol=0.1, atol=0):
                continue
            rows, losses = np.flatnonzero(left), np.delete(amounts[:end], at)
            if self.sums.equals(rows[at], rest, losses.size, self.named[rows[at]]) and all(
                self.sums.is_statistic(row, losses) for row in rows[end:]
            ):
                return int(rows[at]), int(np.count_nonzero(losses)), rows[end:]
        return None

    def by_place(self) -> None:
        if (edge := self._edge_total()) is None:
            return
        row, terms, after = edge
        sure = self.sums.improbable(row, terms)
        if terms < 2 or (not sure and (after.size or self.identified(row))):
            return
        if self.like_a_claim(row) or not sure:
            self.chance += [] if after.size else [row]
        elif terms >= CONCLUSIVE_TERMS or after.size or self.others(row) or self.gaps[row]:
            self.totals[row], self.figures[after] = True, True
        else:
            self.unsure[row] = "is the sum of the other rows, and may be their total"

    def summary(self) -> list[int]:
        """Take the figures under the table, and return the rows there that cannot be explained."""
        marked = self.totals | self.figures | self.odd | (self.labels >= Label.STATISTIC)
        start = self.size - int(np.argmin(marked[::-1]))
        left = self.left
        if self.size - start > MANY:
            return []
        while start < self.size and left[start] and self.identified(start):
            start += 1
        block = (start + np.flatnonzero(left[start:])).tolist()
        if not block:
            return []
        losses = self.amounts[:start][left[:start]]
        totalled = bool(self.totals[start:].any())
        unusual = not (self.odd[:start] & left[:start]).any()
        apart = unusual and bool(self.gaps[start]) and self.gaps[:start].sum() <= self.totals.sum()
        # Totals by line of business, say, of claims that are listed by date.
        divided = len(block) > 1 and (totalled or apart or self.labels[block].all())
        if divided and np.isclose(self.amounts[block].sum(), losses.sum(), rtol=1e-6, atol=0):
            self.totals[block] = True
            return []
        block = [row for row in block if not self.identified(row)]
        for row in block:
            if self.sums.is_statistic(row, losses, mean_only=not (totalled or apart)):
                self.figures[row] = totalled or apart or self.sums.improbable(row, 3)
        return [row for row in block if (totalled or apart) and not self.figures[row]]

    def unexplained(self) -> list[int]:
        """Rows that say that they are totals, and look it, but do not add up."""
        left, labelled = self.left, self.labels >= Label.STATISTIC
        rows = np.flatnonzero(left & labelled)
        if not rows.size:
            return []
        plain = self.amounts[left & ~labelled]
        label, last = self.labels[rows], rows == self.size - 1
        edge = last | (rows == 0)
        large = edge & (self.amounts[rows] >= plain.max(initial=0)) & bool(plain.size)
        whole = large & (self.amounts[rows] >= NEARLY_ALL * plain.sum()) & (plain.size > 1)
        siblings = bool((self.totals & self.named).any())
        rising = self.amounts[rows] >= self.amounts[rows - 1]
        doubtful = (label == Label.TOTAL) & (self.odd[rows] | last | large | siblings)
        doubtful |= (label == Label.WITH_TOTAL) & (self.keyless[rows] | whole | (siblings & rising))
        doubtful |= (label == Label.STATISTIC) & self.keyless[rows] & edge
        rows = rows[doubtful]
        if rows.size > MANY and all(map(self.identified, rows[:MANY])):
            rows = rows[self.keyless[rows]]
        return [row for row in rows.tolist() if not self.identified(row)]

    def nameless(self) -> list[int]:
        """Rows that lack what every claim has, and outweigh the claims or resemble the totals."""
        left = self.left
        bare = self.keyless | (self.odd & (self.rows.filled == 0))
        rows = np.flatnonzero(left & bare)
        if not rows.size or (claims := self.amounts[left & ~bare]).size < 3 * rows.size:
            return []
        if np.count_nonzero(self.totals & bare & ~self.named) > rows.size:
            return list(rows)
        at_edge = rows.size == 1 and rows[0] in (0, self.size - 1)
        large = self.amounts[rows[0]] > max(NEARLY_ALL * claims.sum(), claims.max())
        text = " ".join(self.table.cells(self.rows.start[rows[0]])).strip()
        year = is_year(text) and bool(self.digits)
        return list(rows) if at_edge and (large or year or PAGE.fullmatch(text)) else []

    def name(self, row: int) -> str:
        texts = [cell for cell in self.others(row).values() if not is_number(cell)]
        return shown(max(texts, key=label_of)) if texts else figure(self.amounts[row])


def find_totals(
    table: Table, rows: Rows, values: Values, place: int, drop: bool, report: Report
) -> Array:
    """Which rows are no losses but figures about them. `drop` takes in the doubtful ones."""
    with np.errstate(over="ignore", invalid="ignore"):  # a sum past 1e308 matches nothing
        search = _Search(table, rows, values, place)
        search.labelled_figures()
        search.by_kind()
        search.by_chain()
        search.by_place()
        for row in [*search.summary(), *search.unexplained(), *search.nameless()]:
            search.unsure[row] = "looks like a total or a summary, but the rows do not add up to it"
    out: Array = search.totals | search.figures
    report.leave_out(rows.line[search.totals], "a total of other rows")
    report.leave_out(rows.line[search.figures], "an average, a count or the like")
    if drop:
        doubtful = sorted(
            {*search.unsure, *search.chance, *(row for row in search.suspects if not out[row])}
        )
        report.leave_out(rows.line[doubtful], "taken for a total, as asked")
        out[doubtful] = True
    elif search.unsure:
        row, lines = min(search.unsure), rows.line[sorted(search.unsure)]
        more = f" (see {listed(lines)})" if lines.size > 1 else ""
        raise ValueError(
            f"line {lines[0]}: {search.name(row)} {search.unsure[row]}{more}; {_ADVICE}"
        )
    elif search.chance:
        report.warn(
            f"line {rows.line[search.chance[0]]} is the sum of the other rows, and is kept as a "
            "loss; --totals drop leaves it out"
        )
    for row in search.suspects:
        if not (out[row] or row in search.chance or search.identified(row)):
            report.warn(
                f"line {rows.line[row]}: {search.name(row)} is kept as a loss, though it may be a "
                "total that does not add up; --totals drop leaves it out"
            )
    said = np.flatnonzero((search.labels == Label.TOTAL) & ~out)
    if said.size and not search.identified(said[0]):
        report.warn(
            f"kept {listed(rows.line[said])} among the losses, though marked {search.name(said[0])}"
        )
    return out
