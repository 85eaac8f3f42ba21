"""Simulation against NumPy, and the solver for risky investment against simulation."""

from functools import partial

from harness import ms, table, targets, timed

import numpy as np
from scipy import stats

import plain
import ruinfast as rf


def common_ruin():
    rng, rows = np.random.default_rng(0), []
    for name, law, draw in (
        ("exponential", stats.expon(), rng.standard_exponential),
        ("gamma(2)", stats.gamma(2, scale=0.5), partial(rng.gamma, 2, 0.5)),
        ("Pareto(2, 1)", stats.lomax(2), partial(rng.pareto, 2)),
    ):
        model = rf.CramerLundberg(law, loading=0.1)
        ours, result = timed(partial(model.simulate, 10, 100, rng=0))
        loop, (share, error) = timed(partial(plain.simulate, draw, 1.1, 10, 100, 100_000, rng))
        assert abs(share - result.value) < 6 * error
        rows.append([name, ms(ours), f"{result.standard_error:.5f}", ms(loop), f"{error:.5f}"])
        gain = loop / ours * (error / result.standard_error) ** 2
        yield f"{name}: times NumPy, for one standard error", ">=", 5, gain
    header = ["claims", "ms", "standard error", "NumPy's ms", "standard error"]
    table("100,000 paths, u = 10, t = 100", header, rows)
    simulate = partial(model.simulate, 10, 100, paths=10**6, rng=0)
    one, two = (timed(partial(simulate, workers=count), 3)[0] for count in (1, 2))
    yield "two threads", ">=", 1.7, one / two


def rare_ruin():
    model = rf.Autoregressive(rf.Empirical([1, 2], [0.6, 0.4]), 3, claim_ar=0.5)
    seconds, result = timed(partial(model.simulate, 60, rng=0))
    yield "Promislow at u = 60: seconds", "<=", 1, seconds
    yield "Promislow at u = 60: % error", "<=", 1, 100 * result.standard_error / result.value


def investment():
    new = partial(rf.RiskyInvestment, stats.lognorm(1), premium=1.8, drift=0.1, volatility=0.25)
    solver, curve = timed(lambda: new().ruin_probability(np.linspace(0, 199, 200)))
    seconds, result = timed(partial(new().simulate, 20, rng=0))
    assert abs(result.value - curve.value[20]) < 4 * result.standard_error
    needed = seconds * (result.standard_error / result.value / 1e-3) ** 2
    far = new().simulate(new().required_capital(1e-8).value, rng=0)
    yield "investment: seconds for 200 points", "<=", 1, solver
    yield "investment: times as fast as simulating one to 0.1%", ">=", 100, needed / solver
    yield "investment: % error at 1e-8", "<=", 2, 100 * far.standard_error / far.value


if __name__ == "__main__":
    targets([*common_ruin(), *rare_ruin(), *investment()])
