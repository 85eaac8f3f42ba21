"""Ultimate ruin and total claims, against actuar, aggregate and gemact. Set-up is timed too."""

import timeit

from harness import at_equal_accuracy, ms, peer, table, targets, timed

import numpy as np
from peers.cases import TOTALS
from scipy import stats

import ruinfast as rf


def phases():
    return rf.PhaseType([0.5614, 0.4386], [[-8.64, 1.997], [0.101, -1.095]])


MODELS = {
    "exponential": lambda: rf.CramerLundberg(rf.PhaseType([1], [[-1]]), premium=1.1),
    "erlang": lambda: rf.CramerLundberg(
        rf.PhaseType([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]), premium=2
    ),
    "phases": lambda: rf.CramerLundberg(phases(), premium=1),
    "renewal": lambda: rf.SparreAndersen(
        phases(), rf.PhaseType([0.4, 0.6], [[-5, 0], [0, -1]]), premium=1
    ),
}


def in_batches(model, u, size):
    """As actuar is timed, since R's clock is too coarse for one call."""
    return min(timeit.repeat(lambda: model().ruin_probability(u), number=size, repeat=9)) / size


def against_actuar():
    """The two take turns, since a busy moment of the machine can double either's time."""
    rows, grid, rounds = [], np.linspace(0, 50, 1000), {}
    for _ in range(5):
        for name, theirs in (peer("actuar.R", "ruin") or {}).items():
            ours = in_batches(MODELS[name], 10, 500), in_batches(MODELS[name], grid, 200)
            rounds.setdefault(name, []).append([*ours, *theirs])
    for name, runs in rounds.items():
        ours, our_curve, one, curve, value = np.min(runs, axis=0)
        np.testing.assert_allclose(MODELS[name]().ruin_probability(10).value, value, rtol=1e-5)
        rows.append([name, *map(ms, (ours, one, our_curve, curve))])
        yield f"{name}, one surplus: times as fast as actuar", ">=", 1, one / ours
        yield f"{name}, 1,000 surpluses: times as fast as actuar", ">=", 1, curve / our_curve
    header = ["", "one surplus", "actuar", "1,000 surpluses", "actuar"]
    table("Milliseconds for ultimate ruin with phase-type laws", header, rows)


def against_pollaczek_khinchine():
    truth, runs = np.exp(-10 / 11) / 1.1, {}
    # Weibull(1) is the same law, under a name that does not get the closed form.
    for name, law in (("closed form", stats.expon()), ("general route", stats.weibull_min(1))):
        runs[f"ruinfast, {name}"] = timed(
            lambda law=law: rf.CramerLundberg(law, loading=0.1).ruin_probability(10).value
        )
    ours, theirs = runs["ruinfast, general route"], peer("with_aggregate.py", "ruin") or []
    runs |= {f"aggregate, 2^{12 + 4 * k} points": run for k, run in enumerate(theirs)}
    rows = [[name, ms(seconds), f"{abs(x - truth):.0e}"] for name, (seconds, x) in runs.items()]
    table("Ultimate ruin, exponential claims, u = 10", ["", "ms", "error"], rows)
    if theirs:
        yield "times as fast as aggregate's coarsest", ">=", 1, theirs[0][0] / ours[0]
        closer = abs(theirs[-1][1] - truth) / abs(ours[1] - truth)
        yield "times as close as aggregate's finest", ">=", 1, closer


def totals():
    peers = {name: peer(f"with_{name}.py", "totals") for name in ("aggregate", "gemact")}
    cases = []
    for case, (mean, family, shape, x) in enumerate(TOTALS):
        count, law = stats.poisson(mean), getattr(stats, family)(shape)
        truth = rf.Compound(count, law, rtol=1e-8).sf(x)
        ours, value = timed(lambda count=count, law=law, x=x: rf.Compound(count, law).sf(x))
        assert abs(value / truth - 1) < 1e-6
        cases.append((f"Poisson({mean}), {family}({shape:g})", case, truth, ours))
    title = "Milliseconds for P(S > x) near 0.005, by relative error"
    yield from at_equal_accuracy(title, peers, cases)


if __name__ == "__main__":
    targets([*against_actuar(), *against_pollaczek_khinchine(), *totals()])
