"""From a file to its losses. What is ambiguous is refused, and no row is left out in silence."""

from dataclasses import dataclass

import numpy as np

from .._checks import choice, whole
from .._types import Array
from .amounts import is_year, shown
from .body import check_quotes, check_widths, find_claims
from .columns import find_column
from .delimiters import find_table
from .evidence import after_gap
from .files import ZIP, members, read_bytes
from .header import Layout, find_layout
from .report import Report, counted, listed
from .table import Rows, Table
from .text import decode
from .totals import find_totals
from .values import Values, check_values, read_values
from .words import key
from .workbook import XLS, check_parts, read_sheet

_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " "}
_SIDES = [{"CR"}, {"CR", "DR"}, {"C", "D"}, {"S", "H"}, {"DEBIT", "CREDIT"}]
_CURRENCY_NAMES = {"currency", "ccy", "cur", "curr", "währung", "devise", "moneda", "valuta"}


@dataclass
class Options:
    """The arguments of `read_losses`."""

    column: str | None = None
    missing: str = "error"
    negative: str = "error"
    totals: str = "auto"
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip: int = 0
    encoding: str | None = None

    def __post_init__(self) -> None:
        choice("--missing", self.missing, ["error", "drop", "zero"])
        choice("--negative", self.negative, ["error", "drop", "zero", "flip"])
        choice("--totals", self.totals, ["auto", "drop", "keep"])
        if self.decimal is not None:
            choice("--decimal", self.decimal, [".", ","])
        self.skip = whole("--skip", self.skip)
        if (mark := self.delimiter) is not None:
            self.delimiter = mark = _SPELLED_OUT.get(mark, mark)
            if not isinstance(mark, str) or len(mark) != 1 or mark in '"\n\r':
                raise ValueError(
                    f"--delimiter must be one character, 'tab' or 'space'; got {mark!r}"
                )


def _open(path: str, options: Options) -> tuple[Table, str]:
    """The file's table, and the name of its sheet, if it has one."""
    data = read_bytes(path)
    is_workbook = data.startswith(XLS)
    if data.startswith(ZIP):
        parts = members(data)
        files = [name for name in parts if not name.endswith("/") and "__MACOSX" not in name]
        if is_workbook := "xl/workbook.xml" in parts:
            check_parts(parts)
        elif len(files) == 1 and not parts[files[0]].startswith((ZIP, XLS)):
            data = parts[files[0]]
        else:
            raise ValueError(
                "is neither an .xlsx workbook nor an archive of one text; unpack it, "
                "or save the sheet as CSV or .xlsx"
            )
    if is_workbook:
        return read_sheet(data, options.sheet, options.column, options.skip)
    if options.sheet is not None:
        raise ValueError("is not a workbook, so it has no sheets; leave out --sheet")
    text = decode(data, options.encoding, options.column)
    return find_table(text, options.delimiter, options.decimal, options.column, options.skip), ""


def _settle(table: Table, rows: Rows, losses: Array, options: Options, report: Report) -> Array:
    """Drop or change the missing and negative losses as asked, or stop."""
    if options.negative == "flip":
        if (losses > 0).any():
            raise ValueError(
                f"line {rows.line[np.argmax(losses > 0)]}: the loss is positive, and "
                "--negative flip is for files in which none is"
            )
        losses = -losses
        report.changes.append("reversed the sign of every loss")
    faults = (
        ("missing", options.missing, np.isnan(losses), "blank, nil or not a number"),
        ("negative", options.negative, losses < 0, "negative"),
    )
    problems, keep = [], np.ones(losses.size, bool)
    for name, action, bad, what in faults:
        if not bad.any():
            continue
        lines, row = rows.line[bad], np.argmax(bad)
        if action == "drop":
            keep &= ~bad
            report.leave_out(lines, what)
        elif action == "zero":
            losses[bad] = 0
            cells = counted(lines.size, "cell", "cells")
            report.changes.append(f"took {cells} for zero ({listed(lines)}): {what}")
        else:
            cell = table.span(rows.first[row], rows.last[row])
            first = f"{shown(cell)} is {'negative' if name == 'negative' else 'not a number'}"
            advice = f"--{name} drop or --{name} zero"
            if name == "negative" and not (losses > 0).any():
                advice = "--negative flip, as no loss is positive"
            problems.append(
                f"line {lines[0]}: {first if cell else 'the loss is empty'}; "
                f"{counted(lines.size, 'cell is', 'cells are')} {what} ({listed(lines)}); "
                f"give {advice}"
            )
    if problems:
        raise ValueError(". Also, ".join(problems))
    if not keep.any():
        raise ValueError("holds no losses but those left out")
    losses += 0.0  # leaves no -0
    return losses if keep.all() else losses[keep]


def _note_warnings(layout: Layout, rows: Rows, place: int, report: Report) -> None:
    if layout.width == 1 and (gaps := rows.line[after_gap(rows)]).size:
        report.changes.append(f"passed over empty lines, above {listed(gaps)}")
    first, *rest = (row.cell(place) for row in layout.data)
    decimals = rest and all("." in cell or "," in cell for cell in rest)
    if decimals and not layout.header and (first == "0" or is_year(first)):
        line = layout.data[0].line
        report.warn(f"line {line}: took {first} for a loss; if it is a name, give --skip {line}")
    for at, name in enumerate(layout.names):
        used = {row.cell(at) for row in layout.data} - {"", name}
        if key(name) in _CURRENCY_NAMES and len(used) > 1:
            some = " and ".join(map(shown, sorted(used)[:2]))
            report.warn(f"column {name!r} holds {some}, and no currency is converted")
        if abs(at - place) == 1 and {cell.upper() for cell in used} in _SIDES:
            report.warn(f"column {name or at + 1!r} marks credits, whose sign is not changed")


def _take(rows: Rows, values: Values, keep: Array) -> tuple[Rows, Values]:
    """The rows kept, without a copy where only the ends go."""
    first = int(np.argmax(keep))
    run = slice(first, first + np.count_nonzero(keep))
    which = run if keep[run].all() else np.flatnonzero(keep)
    return rows.take(which), values.take(which)


def _read(path: str, options: Options, report: Report) -> Array:
    table, sheet = _open(path, options)
    layout = find_layout(table, options.column, report)
    place = find_column(layout, options.column)
    name = layout.names[place] if place < len(layout.names) else ""
    where = f"sheet {sheet!r} of " * bool(sheet) + ("standard input" if path == "-" else path)
    report.source = f"column {shown(name) if name else place + 1} of {where}"
    rows = table.scan(layout.data[0], place)
    if not rows.line.size:
        raise ValueError("holds no losses")
    check_quotes(table, rows, place, layout.width)
    values = read_values(table, rows, options.decimal, layout.width)
    _note_warnings(layout, rows, place, report)
    if (claims := find_claims(table, layout, rows, values, place, report)) is not None:
        rows, values = _take(rows, values, claims)
    if not sheet:  # where no cell can have slipped into the next column
        check_widths(table, rows, layout.width)
    check_values(table, rows, values)
    if options.totals != "keep":
        totals = find_totals(table, rows, values, place, options.totals == "drop", report)
        if totals.any():
            rows, values = _take(rows, values, ~totals)
    return _settle(table, rows, values.amounts, options, report)


def read(path: str, options: Options) -> tuple[Array, Report]:
    """The losses and an account of them. Errors name the file, and options as flags."""
    report = Report()
    try:
        return _read(path, options, report), report
    except ValueError as error:
        joint = ", " if str(error).startswith("line ") else " "
        raise ValueError(f"{path}{joint}{error}") from None
