"""Losses from text files and workbooks."""

import logging
import os
import re
from numbers import Integral

from .._types import Array
from .losses import Options, read

__all__ = ["read_losses"]

_LOG = logging.getLogger(__name__)
_FLAG = re.compile(
    r"(?<!\S)--(column|missing|negative|totals|sheet|delimiter|decimal|skip|encoding)\b"
    r"(?: (drop|zero|flip|keep|space|[.,]|\d+)(?!\w))?"
)


def _keyword(flag: re.Match[str]) -> str:
    name, value = flag.groups()
    return f"{name}=" + ("" if not value else value if value.isdigit() else f'"{value}"')


def _in_python(message: str) -> str:
    """The message, with keywords for the command line's flags."""
    message = message.replace("--limit file_bytes=N", "ruinfast.limits.file_bytes")
    return _FLAG.sub(_keyword, message).replace("= must", " must")


def _name(what: str, value: str | int | None) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise TypeError(f"{what} must be a name or a position from 1; got {value!r}")


def read_losses(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    missing: str = "error",
    negative: str = "error",
    totals: str = "auto",
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    encoding: str | None = None,
) -> Array:
    """Read a column of losses from a text file or an Excel workbook.

    The layout is detected. Titles, units, repeated headers, footers and totals are left out, and a
    file that could be read in two ways is refused.

    Parameters
    ----------
    path : str or os.PathLike
        Delimited, space-separated or fixed-width text, which may be compressed; or an ``.xlsx`` or
        ``.xls`` workbook, which needs the ``excel`` extra. ``"-"`` is standard input.
    column : str or int, optional
        The column's name, in any case, or its position from 1. It is needed where several columns
        hold numbers.
    missing : {"error", "drop", "zero"}
        What to do with a cell that is blank, nil, or a word such as ``NA``.
    negative : {"error", "drop", "zero", "flip"}
        What to do with a negative amount. ``"flip"`` reads a ledger in which none is positive.
    totals : {"auto", "drop", "keep"}
        ``"auto"`` leaves out the rows that are surely totals, and stops at a doubtful one.
        ``"drop"`` leaves that out too. ``"keep"`` takes every row for a loss.
    sheet : str or int, optional
        The sheet's name, or its position from 1. It is needed where several sheets hold numbers.
    delimiter : str, optional
        The character between cells, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    skip : int
        Lines to pass over first.
    encoding : str, optional
        The text's encoding, such as ``"cp1251"``.

    Returns
    -------
    numpy.ndarray
        The losses as floats, in the file's order and units.

    Raises
    ------
    ValueError
        If the file cannot be read, is ambiguous, or unpacks to more than ``limits.file_bytes``.
        The message gives the line, and the option that settles it.

    Notes
    -----
    The logger ``ruinfast.reading`` gets the column, the count, the mean and the largest loss at
    level INFO. Rows that are left out or changed are logged at level WARNING, which Python prints
    unless told otherwise.

    Examples
    --------
    >>> from importlib.resources import files
    >>> losses = read_losses(files("ruinfast.cli") / "synthetic_losses.csv", column="Loss")
    >>> losses.size, losses[:2].tolist()
    (500, [7064.08, 11370.88])
    """
    name = os.fsdecode(path)
    column, sheet = _name("column", column), _name("sheet", sheet)
    try:
        options = Options(
            column, missing, negative, totals, sheet, delimiter, decimal, skip, encoding
        )
        losses, report = read(name, options)
    except (ValueError, TypeError) as error:
        raise type(error)(_in_python(str(error))) from None
    for line in report.summary(losses):
        _LOG.info("%s", line)
    for line in (*report.omissions(), *report.warnings):
        _LOG.warning("%s: %s", name, _in_python(line))
    return losses
