"""Where the titles end, which row is the header, and where the data begin."""

import re
from collections import Counter
from typing import NamedTuple

from .amounts import has_digit, is_number, is_whole, is_year, shape, shown
from .report import Report
from .table import Row, Table
from .words import (
    Label,
    is_amount_phrase,
    is_missing,
    is_rule,
    is_unit,
    key,
    label,
    mentions_amount,
    names_amount,
    names_key,
)

_MOST_TITLES = 30
_BAD_AMOUNT = re.compile(r"[(<>~$€£+-]*[\d.,]+\S*|.*\d[.,]\d+\)?")


class Layout(NamedTuple):
    above: list[Row]  # the titles, the header and its units
    header: Row | None
    names: list[str]  # a name for each column, which may be empty
    data: list[Row]
    width: int


def resembles(cells: list[str], data: list[Row]) -> bool:
    """Whether a row has a date or a claim number of the form that the data have."""
    return any(
        has_digit(cell) and not is_number(cell) and shape(cell) == shape(row.cell(place))
        for row in data[:20]
        for place, cell in enumerate(cells)
    )


def _is_data(row: Row, places: list[int], data: list[Row]) -> bool:
    """Whether a row above the first number is a claim whose amount is missing or misspelt."""
    cells = [row.cell(place)[:100] for place in places]
    if any(is_missing(c) or (_BAD_AMOUNT.fullmatch(c) and not is_unit(c)) for c in cells):
        return not is_rule(row.cells)
    recurs = (
        0 not in places
        and all(cells)
        and any(r.cells[0] == row.cells[0] for r in data[:20] if is_number(r.cell(places[0])))
    )
    if recurs and row.cells[0] and not any(map(mentions_amount, cells)):
        return True
    return row.filled >= data[0].filled - len(places) and resembles(row.cells, data)


def _is_units(row: Row, places: list[int], data: list[Row]) -> bool:
    if is_rule(row.cells):
        return True
    first = row.cells[0]
    recurs = 0 not in places and first and any(first == other.cells[0] for other in data)
    return (
        any(is_unit(row.cell(p)) for p in places) and not recurs and not resembles(row.cells, data)
    )


def _is_numbered_header(rows: list[Row], at: int) -> bool:
    """Whether a row names its columns by years, or by 0, 1, ... as pandas does."""
    row, below = rows[at], rows[at + 1 : at + 21]
    if not below or row.width < 2 or row.width < below[0].width:
        return False
    if row.cells == ["", *map(str, range(row.width - 1))]:
        return all(other.cells[0] for other in below[:2])
    places = [place for place, cell in enumerate(row.cells) if is_number(cell)]
    if not all(is_year(row.cells[place]) for place in places):
        return False
    if any(all(is_year(other.cell(place)) for other in below) for place in places):
        return False
    if at and rows[at - 1].filled >= row.filled:
        return False  # there is a header already
    years = [int(row.cells[place]) for place in places]
    if len(years) > 1 and years == list(range(years[0], years[0] + len(years))):
        return True
    return any(
        names_key(cell) or all(has_digit(other.cell(place)) for other in below)
        for place, cell in enumerate(row.cells)
        if cell and not has_digit(cell)
    )


def _after_titles(rows: list[Row], first: int, places: list[int]) -> int | None:
    """The header, where numbers in a block of titles, such as a year, stand above it."""
    for at in range(first + 1, min(len(rows) - 1, _MOST_TITLES)):
        row, titles, data = rows[at], rows[first:at], rows[at + 1 :]
        if any(map(is_number, row.cells)) or _is_data(row, places, data) or is_rule(row.cells):
            continue
        if any(row.cells == other.cells for other in rows[:first]):
            return None  # a repeated header
        if not any(is_number(other.cell(place)) for other in data[:3] for place in places):
            continue
        if max(title.filled for title in titles) < min(row.filled, max(r.filled for r in data[:3])):
            if not has_digit("".join(row.cells)) or any(map(names_amount, row.cells)):
                return at
        elif any(names_amount(row.cell(place)) for place in places):
            headed = any(names_amount(r.cell(place)) for r in rows[:first] for place in places)
            numbered = [title for title in titles if any(map(is_number, title.cells))]
            if not headed and all(_is_fact(title, data) for title in numbered):
                return at
    return None


def _is_fact(row: Row, data: list[Row]) -> bool:
    """Whether a row with a number is a fact about the report, such as "Year: 2023"."""
    first = row.cells[0]
    if resembles(row.cells, data):
        return False
    keyed = any(has_digit(other.cells[0]) for other in data[:1]) and not has_digit(first)
    named = first.endswith(":") or names_key(first) or label(first) > Label.KIND_OF_CLAIM
    return keyed or named or any(map(is_year, row.cells))


def _best_header(rows: list[Row], first: int, places: list[int], report: Report) -> int | None:
    """The header among the rows above the first number."""
    data = rows[first:]
    options = [
        at
        for at in range(first)
        if not _is_data(rows[at], places, data) and not is_rule(rows[at].cells)
    ]
    across = [at for at in options if rows[at].width >= data[0].width - 1 and rows[at].filled > 1]
    covering = [at for at in options if any(rows[at].cell(place) for place in places)]
    options = (
        [at for at in covering if at in across or at > max(across, default=-1)] or across or options
    )
    while len(options) > 1 and _is_units(rows[options[-1]], places, data):
        if rows[options[-2]].filled < rows[options[-1]].filled:
            break
        options.pop()
    if len(options) < 2:
        return options[0] if options else None
    last = rows[options[-1]]
    if any(map(names_amount, last.cells)) or any(map(names_key, last.cells)):
        return options[-1]
    # A word where an amount should be looks like a header, and the header then like a title.
    keyed = any(has_digit(cell) and not is_number(cell) for cell in data[0].cells)
    block = [options[-1]]
    for at in reversed(options[:-1]):
        if rows[at].filled < last.filled or any(
            row.after_gap for row in rows[at + 1 : block[-1] + 1]
        ):
            break
        block.append(at)
    named = [at for at in block if any(_names_one_amount(rows[at].cell(p)) for p in places)]
    if named and not keyed:
        return named[0]
    if last.filled > 1 and not keyed:
        return block[-1]
    if len(block) > 1:
        report.warn(f"line {last.line}: took {shown(last.cell(places[0]))} for the header")
    return options[-1]


def _names_one_amount(cell: str) -> bool:
    return mentions_amount(cell) and is_amount_phrase(cell)


def _named_header(rows: list[Row], column: str) -> int | None:
    found = [at for at, row in enumerate(rows) if key(column) in map(key, row.cells)]
    if not found:
        return None
    # A title may be the column's name alone.
    at = next((at for at in found[:2] if rows[at].filled > 1 and at < _MOST_TITLES), found[0])
    if any(is_number(cell) for row in rows[found[0] : at] for cell in row.cells):
        at = found[0]
    place = list(map(key, rows[at].cells)).index(key(column))
    above = [row for row in rows[:at] if is_number(row.cell(place))]
    if (len(above) > 2 and not all(_is_fact(row, rows[at + 1 :]) for row in above)) or any(
        row.filled >= rows[at].filled and resembles(row.cells, rows[at + 1 :]) for row in above
    ):
        line = rows[at].line
        raise ValueError(
            f"line {line}: numbers stand above the header; give --skip {line - 1} to pass over them"
        )
    return at


def _has_row_names(table: Table, header: Row, data: list[Row]) -> bool:
    """Whether each row starts with a name that the header lacks, as R writes a table."""
    width = header.width + 1
    if not header.cells[0] or any(len(row.cells) < width or row.width > width for row in data):
        return False
    firsts = [row.cells[0] for row in data]
    if len(set(firsts)) < len(firsts) or not any(row.width == width for row in data):
        return False
    quoted = all(table.text[row.start] == ord('"') for row in (header, *data))
    numbered = all(map(is_whole, firsts))
    # The extra cell may instead be the end of an amount that the delimiter has split.
    split = all(re.fullmatch(r"\d\d|\d{3}([.,]\d\d)?", row.cells[-1]) for row in data)
    if table.delimiter == ",":
        return quoted and numbered and (header.width == 1 or not split)
    if numbered and int(firsts[-1]) - int(firsts[0]) == len(firsts) - 1 and int(firsts[0]) < 2:
        return True
    return quoted or (numbered and not (split and table.delimiter == " "))


def find_layout(table: Table, column: str | None, report: Report) -> Layout:
    rows = table.sample()
    if not rows:
        raise ValueError("holds no losses")
    numbers = [[p for p, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
    counts = Counter(place for found in numbers for place in found)
    places = sorted(p for p, count in counts.items() if 2 * count > max(counts.values()))
    first = next((at for at, found in enumerate(numbers) if set(found) & set(places)), None)
    at = _named_header(rows, column) if column and not column.isdigit() else None
    if at is None and first is None:
        at = 0 if len(rows) > 1 else None
    elif at is None and first is not None:
        at = _after_titles(rows, first, places)
        if at is None:
            numbered = _is_numbered_header(rows, first)
            at = first if numbered else _best_header(rows, first, places, report)
    header, start = (None, 0) if at is None else (rows[at], at + 1)
    names = list(header.cells) if header else []
    while header and start < len(rows) - 1:
        row, below = rows[start], rows[start + 1 :]
        if any(is_number(cell) and not is_unit(cell) for cell in row.cells):
            break
        # The second row of a header, under merged cells or in another language.
        second = any(_names_one_amount(row.cell(place)) for place in places)
        second &= not row.cells[0] or (names_key(row.cells[0]) and not has_digit(row.cells[0]))
        # "$000" is a unit, and "0" is a loss.
        if not (second or _is_units(row, places, below)):
            break
        if not is_rule(row.cells):
            report.note(
                f"line {row.line} holds units or names: {shown(' '.join(row.cells).strip())}"
            )
        start += 1
    data = rows[start:]
    if not data:
        raise ValueError("holds no losses")
    full = [row for row in data if any(map(is_number, row.cells))] or data
    width = Counter(row.width for row in full).most_common(1)[0][0]
    if header and _has_row_names(table, header, full):
        names, width = ["", *names], header.width + 1
    elif header and (header.width > 1 or column in header.cells):
        width = max(header.width, len(header.cells) - 1, *(row.width for row in rows[at:start]))
    for row in rows[: at or 0]:
        if not is_rule(row.cells):
            report.pass_over(row.line, "above the header", visible=any(map(is_number, row.cells)))
    return Layout(rows[:start], header, names, data, width)
