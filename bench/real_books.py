"""Real books and capped laws, and the awkward calls. Each model is built inside the timing."""

import math
import os
import tempfile
import warnings
from functools import partial

from harness import at_equal_accuracy, megabytes, ms, peer, table, targets, timed

import numpy as np
from books import BOOKS, yardstick
from scipy import stats

import ruinfast as rf

HORIZONS = 1, 10, math.inf
GOALS = {"probability": 0.05, "capital": 0.15, "quantile": 0.15, "barrier": 0.25}
CL = rf.CramerLundberg


def run(call, budget=0.2, least=2):
    """Seconds, the result, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return *timed(call, budget, least), bool(caught)


def figures(model, rate):
    """The slowest of the horizons for each figure, and how many calls warned."""
    slowest, warned = dict.fromkeys(GOALS, 0.0), 0
    for t in HORIZONS:
        u = model().required_capital(0.005, t).value
        calls = {
            "probability": lambda u=u, t=t: model().ruin_probability(u, t),
            "capital": lambda t=t: model().required_capital(0.005, t),
            "barrier": lambda u=u, t=t: model().ruin_probability(u, t, barrier=2 * u),
        }
        if t < math.inf:
            count = stats.poisson(rate * t)
            calls["quantile"] = lambda count=count: rf.Compound(count, model().claims).ppf(0.995)
        for name, call in calls.items():
            seconds, _, warning = run(call)
            slowest[name], warned = max(slowest[name], seconds), warned + warning
    return slowest, warned


def net(claims, rate, **treaty):
    return CL(claims, rate, loading=0.1).reinsure(loading=0.12, **treaty)


def ordinary(title, models, unit):
    results = {name: figures(*model) for name, model in models.items()}
    rows = [[name, *map(ms, times.values()), warned] for name, (times, warned) in results.items()]
    table(f"{title}: ms at the slowest of 1 year, 10 and ever", ["", *GOALS, "warnings"], rows)
    for figure, goal in GOALS.items():
        worst = max(times[figure] for times, _ in results.values())
        yield f"{title}, {figure}: yardsticks at worst", "<=", goal, worst / unit
    yield f"{title}: warnings", "<=", 0, sum(warned for _, warned in results.values())


def books():
    for name, (losses, rate) in BOOKS.items():
        yield name, (partial(CL, losses, rate, loading=0.1), rate)
        retention = np.quantile(losses, 0.99)
        yield f"{name}, net", (partial(net, losses, rate, retention=retention), rate)


def capped_laws():
    layer = {"deductible": 1, "limit": 9}
    for rate in (1, 3, 10, 100, 1000):
        yield f"capped, {rate} a year", (partial(net, stats.lognorm(1.5), rate, retention=10), rate)

        def layered(rate=rate):
            return CL(rf.Layer(stats.lomax(2.5, scale=3), **layer), rate, loading=0.1)

        yield f"layered, {rate} a year", (layered, rate)


def on_a_limit(unit):
    def total(count, claims, limit, level):
        return rf.Compound(count, rf.Layer(claims, limit=limit)).ppf(level)

    wide = stats.lognorm(2.4, scale=math.exp(7.6))
    for case in [
        (stats.poisson(1), stats.uniform(0, 1000 / 0.7), 1000, 0.75),
        (stats.nbinom(10, 10 / 11.2), wide, 1e6, 0.995),
    ]:
        seconds, quantile, warned = run(partial(total, *case))
        assert quantile == case[2] and not warned
        yield f"a quantile on a limit of {case[2]:g}: yardsticks", "<=", 0.15, seconds / unit


def awkward(unit):
    sizes, danish = [1234.5, 200, 98765.25], BOOKS["danish_fire"][0]
    million = np.random.default_rng(0).lognormal(0, 1.5, 10**6)
    days = np.random.default_rng(0).geometric(0.35, 2000) - 1.0
    renewal, invested = rf.SparreAndersen, partial(rf.RiskyInvestment, drift=0.05, volatility=0.2)
    calls = {
        "a million losses, capital": lambda: CL(million, 1e5, loading=0.1).required_capital(
            0.005, 1
        ),
        "three sizes, capital": lambda: CL(sizes, 197, loading=0.1).required_capital(0.005, 1),
        "three sizes, quantile": lambda: rf.Compound(stats.poisson(197), sizes).ppf(0.995),
        "three sizes, barrier": lambda: CL(sizes, 5, loading=0.1).ruin_probability(
            2e5, 2, barrier=3e5
        ),
        "nearly constant, capital": lambda: CL(stats.lognorm(0.01), loading=0.1).required_capital(
            0.005, 10
        ),
        "Danish at 3 a year, quantile": lambda: rf.Compound(stats.poisson(3), danish).ppf(0.995),
        "constant waits, loading 50": lambda: renewal(
            stats.expon(), [1.0], loading=50
        ).ruin_probability(1),
        "Pareto waits": lambda: renewal(
            stats.expon(), stats.pareto(1.5), loading=0.02
        ).ruin_probability(100),
        "Danish, waits in days, capital": lambda: renewal(
            danish, days, loading=0.1
        ).required_capital(0.005),
        "Danish invested, capital": lambda: invested(danish, 197, premium=733).required_capital(
            0.005
        ),
        "10,000 paths drawn": lambda: (
            CL(stats.expon(), loading=0.1).sample_paths(5, 10, paths=10_000).plot()
        ),
    }
    results = {name: run(call, 0, 1) for name, call in calls.items()}
    with warnings.catch_warnings(action="ignore"):
        memory = {name: megabytes(call) for name, call in calls.items()}
    rows = [
        [name, ms(seconds), f"{memory[name]:.0f}", "yes" if warned else "no"]
        for name, (seconds, _, warned) in results.items()
    ]
    table("Awkward calls", ["", "ms", "MB", "warns"], rows)
    first = next(iter(results))
    yield f"{first}: yardsticks", "<=", 1, results[first][0] / unit
    yield "awkward calls: yardsticks at worst", "<=", 2, max(r[0] for r in results.values()) / unit
    yield "awkward calls: MB at worst", "<=", 500, max(memory.values())


def against_peers():
    def quantile(losses, rate, rtol=1e-6):
        return rf.Compound(stats.poisson(rate), losses, rtol=rtol).ppf(0.995)

    with warnings.catch_warnings(action="ignore"):
        truths = {name: quantile(*book, 1e-8) for name, book in BOOKS.items()}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BOOKS_FILE"] = path = os.path.join(folder, "books.npz")
        np.savez(path, **{k: np.append([rate, truths[k]], x) for k, (x, rate) in BOOKS.items()})
        peers = {name: peer(f"with_{name}.py", "books") for name in ("aggregate", "gemact")}
    cases = [
        (book, book, truth, timed(partial(quantile, *BOOKS[book]), 0.3)[0])
        for book, truth in truths.items()
    ]
    yield from at_equal_accuracy("Milliseconds for the 99.5% point, by its error", peers, cases)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    unit = yardstick()
    print(f"The yardstick takes {ms(unit)} ms.")
    rows = [*ordinary("Books", dict(books()), unit), *ordinary("Laws", dict(capped_laws()), unit)]
    targets([*rows, *on_a_limit(unit), *awkward(unit), *against_peers()])
