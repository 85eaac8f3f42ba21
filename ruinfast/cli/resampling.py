"""``--resamples``: a percentile bootstrap interval for the uncertainty of the observed losses."""

import inspect
import math
import secrets
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import real, whole
from .._limits import check_points
from .._results import Estimate
from .._types import Array
from ..models._model import Model
from ..reading.report import figure
from .arguments import DEFAULT_CONFIDENCE
from .model import Insurer
from .output import Rows, in_flags, say
from .waiting import bar

_RTOL = 1e-3  # of a resample's figure, which is far less than resamples differ by
#: SciPy interpolates between resamples, which infinity would turn to NaN, so this stands for it.
#: Its square is finite, and the least share of it is far above any amount that a model takes.
_ENDLESS, _LARGEST_AMOUNT = 1e140, 1e100


class Request(NamedTuple):
    """What a command asks of a model: a figure for each number given, at each horizon."""

    ask: Callable[[Model, float, float], Estimate]  # of the model, the horizon and rtol
    given: list[float]
    horizons: list[float]
    most: float  # that a figure can be: 1 for a probability, and infinity for a capital


class _Statistic:
    """The least and the most that a resample's figures can be, with a record of its troubles."""

    def __init__(self, insurer: Insurer, request: Request, rtol: float) -> None:
        self.insurer, self.request, self.rtol = insurer, request, rtol
        #: For each kind of trouble, the first message of each resample that met it.
        self.troubles: dict[str, list[str]] = {"failed": [], "warned": [], "certain": []}

    def __call__(self, losses: Array) -> Array:
        ask, given, horizons, most = self.request
        # Failures are not random, so dropping them would flatter. They may be anything instead.
        ends = np.zeros((2, len(given), len(horizons)))
        ends[1] = most
        met: dict[str, str] = {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = self.insurer.resampled(losses)
            except ValueError as error:
                met["failed"], horizons = str(error), []
            for at, t in enumerate(horizons):
                if most == t == math.inf and (why := model._why_ruin_is_certain()):
                    ends[0, :, at], met["certain"] = math.inf, why
                    continue
                try:
                    found = ask(model, t, self.rtol)
                except ValueError as error:
                    met.setdefault("failed", str(error))
                else:  # with its error, so that one which misses its tolerance still counts
                    ends[:, :, at] = found - found.error, found + found.error
        if caught:
            met["warned"] = str(caught[0].message)
        for kind, message in met.items():
            self.troubles[kind].append(message)
        return np.clip(ends, 0, min(most, _ENDLESS)).ravel()

    def say_troubles(self, resamples: int) -> None:
        meanings = {
            "failed": "failed, and count against both ends of the interval",
            "warned": "gave a warning",
            "certain": "make ultimate ruin certain, and count as an infinite capital",
        }
        for kind, messages in self.troubles.items():
            if messages:
                count = f"{len(messages):,} of {resamples:,} resamples"
                say(f"{count} {meanings[kind]}; in the first, {in_flags(messages[0])}", "warning")


def _confidence(options: Namespace) -> float:
    given = DEFAULT_CONFIDENCE if options.confidence is None else options.confidence
    return real("--confidence", given, above=0, below=1)


def check_resampling(options: Namespace) -> None:
    if options.resamples is not None:
        check_points(whole("--resamples", options.resamples, least=2), "--resamples")
        whole("--seed", options.seed or 0)
        _confidence(options)


def _say_what_is_held(insurer: Insurer, options: Namespace, seed: int) -> None:
    held, afresh = ["the rate"], []
    if options.premium is None:
        held.append("the loading")
        afresh.append("the premium")
    else:
        held.append("the premium")
    if insurer.tail is not None:
        afresh.append("the tail")
    if options.retention is not None:
        afresh.append("the treaty's cost")
    redone = ", ".join(afresh[:-1]) + " and " * (len(afresh) > 1) + "".join(afresh[-1:])
    say(
        f"lower and upper are a {100 * _confidence(options):.10g}% bootstrap interval for the "
        f"value, from {figure(options.resamples)} resamples with --seed {seed}; "
        f"each keeps {' and '.join(held)}" + f", and works out {redone} afresh" * bool(afresh)
    )
    # With fewer, less than one resample is expected beyond each end.
    enough = math.ceil(2 / (1 - _confidence(options)) - 1 - 1e-9)
    if options.resamples < enough:
        say(f"with fewer than {enough:,} resamples the interval is too narrow", "warning")


def add_intervals(rows: Rows, insurer: Insurer, request: Request, options: Namespace) -> None:
    """Give each row the `lower` and `upper` ends of its value's interval."""
    from scipy import stats

    if insurer.losses is None or insurer.losses.size < 2:
        raise ValueError("--resamples needs at least two losses")
    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    _say_what_is_held(insurer, options, seed)
    statistic = _Statistic(insurer, request, max(options.rtol, _RTOL))
    # SciPy 1.15 renamed this argument.
    name = "rng" if "rng" in inspect.signature(stats.bootstrap).parameters else "random_state"
    settings: dict[str, Any] = {name: np.random.default_rng(seed)}
    with bar(options.resamples, "resamples") as progress:

        def counted(losses: Array) -> Array:
            ends = statistic(losses)
            progress.advance(1)
            return ends

        low, high = stats.bootstrap(
            (insurer.losses,),
            counted,
            n_resamples=options.resamples,
            batch=1,
            vectorized=False,
            confidence_level=_confidence(options),
            method="percentile",  # BCa would compute the figure once more for every loss
            **settings,
        ).confidence_interval
    statistic.say_troubles(options.resamples)
    ends = np.array([low[: len(rows)], high[len(rows) :]])
    ends[ends > _LARGEST_AMOUNT] = math.inf
    for row, (lower, upper) in zip(rows, ends.T.tolist(), strict=True):
        row.update(lower=lower, upper=upper)
