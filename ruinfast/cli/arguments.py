"""The command line's options."""

import argparse
import math
import re
from typing import Any, NoReturn

from .. import __version__
from .._kernels import vector_path
from ..models.classical import METHODS
from . import commands
from .output import FORMATS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _limit(text: str) -> tuple[str, float]:
    match = re.fullmatch(r"(points|work|file_bytes)=(\d+(\.\d*)?([eE]\d+)?)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not points=N, work=N or file_bytes=N")
    return match[1], float(match[2])


def _shared() -> _Parser:
    parser = _Parser(add_help=False)
    model = parser.add_argument_group("the model")
    law = model.add_mutually_exclusive_group(required=True)
    law.add_argument(
        "--claims", metavar="LAW", help="a scipy.stats law, such as 'gamma(2, scale=0.5)'"
    )
    law.add_argument(
        "--losses", metavar="FILE", help="observed losses in delimited text; - for stdin"
    )
    law.add_argument(
        "--sample", action="store_true", help="500 synthetic losses that come with ruinfast"
    )
    model.add_argument(
        "--rate", type=float, default=1.0, help="claims per unit of time (default 1)"
    )
    price = model.add_mutually_exclusive_group(required=True)
    price.add_argument("--loading", type=float, help="premium over expected claims, less 1")
    price.add_argument("--premium", type=float, help="premium per unit of time")
    file = parser.add_argument_group("reading --losses (each is detected unless given)")
    file.add_argument("--column", help="the column's name, in any case, or its position from 1")
    file.add_argument("--delimiter", metavar="CHAR", help="the character between cells, or 'tab'")
    file.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    file.add_argument("--encoding", help="such as utf-16 or cp1251")
    file.add_argument("--skip", type=int, default=0, metavar="N", help="lines to pass over first")
    parser.add_argument("--format", choices=FORMATS, default="table", help="default: table")
    parser.add_argument(
        "--limit",
        type=_limit,
        action="append",
        default=[],
        metavar="NAME=N",
        help="raise the limit on points, work or file_bytes",
    )
    return parser


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ruinfast",
        description="How likely an insurer is to be ruined, when, and what capital prevents it.",
        epilog="example: ruinfast probability --claims 'lomax(2)' --loading 0.1 -u 10 -t 100",
    )
    parser.add_argument(
        "--version", action="version", version=f"ruinfast {__version__} ({vector_path()})"
    )
    subparsers, shared = parser.add_subparsers(required=True, metavar="COMMAND"), _shared()

    def command(name: str, run: Any, summary: str, *flags: str) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, parents=[shared], help=summary, description=summary)
        sub.set_defaults(run=run)
        if "-u" in flags:
            sub.add_argument("-u", type=float, nargs="+", required=True, help="initial surpluses")
        if "-t" in flags:
            sub.add_argument(
                "-t", type=float, nargs="+", default=[math.inf], help="horizons (default inf)"
            )
        if "--barrier" in flags:
            sub.add_argument("--barrier", type=float, help="a surplus at which the risk ends")
        return sub

    sub = command(
        "probability", commands.probability, "the probability of ruin", "-u", "-t", "--barrier"
    )
    sub.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    sub.add_argument("--resolution", type=float, help="lattice points per mean claim")
    sub.add_argument("--rtol", type=float, default=1e-6, help="relative tolerance (default 1e-6)")
    sub.add_argument("--atol", type=float, default=1e-10, help="absolute tolerance (default 1e-10)")
    sub = command("capital", commands.capital, "the capital that holds ruin to a probability", "-t")
    sub.add_argument("--probability", type=float, nargs="+", required=True, help="such as 0.005")
    sub = command("time", commands.time_to_ruin, "the law of the time to ruin", "-u", "--barrier")
    sub.add_argument("--horizon", type=float, required=True, help="how far ahead to look")
    sub.add_argument("--plot", metavar="FILE", help="save a picture of the density")
    sub = command("compare", commands.compare, "time the recursions side by side", "-u")
    sub.add_argument("-t", type=float, nargs="+", required=True, help="horizons")
    sub.add_argument(
        "--resolution", type=float, default=20, help="points per mean claim (default 20)"
    )
    return parser
