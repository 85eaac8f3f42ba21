"""Panjer by tiles and by direct sums, against a plain FFT, a NumPy loop and other packages."""

import warnings
from functools import partial

from harness import ms, peer, table, targets, timed

import numpy as np
from recursions import peak
from scipy import fft, stats

import plain
import ruinfast as rf

LONG = 2**20
LOGNORMAL = stats.lognorm(1)
LOSSES = np.random.default_rng(0).pareto(1.3, 2000) + 1


def rounded(law, top, size):
    return rf.discretize(law, top / size, size, "nearest")


def capped(size):
    pmf = rounded(LOGNORMAL, 500, size)[: size // 10]
    return np.append(pmf, 1 - pmf.sum())


def observed(top, size):
    return np.bincount(np.rint(np.minimum(LOSSES / top, 1) * size).astype(int)) / len(LOSSES)


def combed(size):
    """Claims of 3, 10, 17 and so on: neighbouring totals differ by many powers of ten."""
    pmf = np.zeros(size)
    pmf[3::7] = rounded(LOGNORMAL, 100, len(pmf[3::7]))
    return pmf


def lognormal(top):
    return partial(rounded, LOGNORMAL, top)


CASES = {
    "Poisson(100), lognormal": (stats.poisson(100), lognormal(400)),
    "Poisson(5,000), lognormal": (stats.poisson(5000), lognormal(16_000)),
    "Poisson(10), Pareto": (stats.poisson(10), partial(rounded, stats.pareto(1.5), 1e4)),
    "Poisson(10), gamma, to 1e-266": (stats.poisson(10), partial(rounded, stats.gamma(2), 1000)),
    "Poisson(0.01), exponential, to 1e-300": (
        stats.poisson(0.01),
        partial(rounded, stats.expon(), 700),
    ),
    "Poisson(5), Weibull": (stats.poisson(5), partial(rounded, stats.weibull_min(0.5), 1e4)),
    "Poisson(2), capped lognormal": (stats.poisson(2), capped),
    "Poisson(0.5), uniform": (stats.poisson(0.5), partial(rounded, stats.uniform(), 30)),
    "Poisson(200), 2,000 observed losses": (stats.poisson(200), partial(observed, 3000)),
    "Poisson(0.1), the same losses": (stats.poisson(0.1), partial(observed, 1000)),
    "negative binomial(0.3, 0.01), lognormal": (stats.nbinom(0.3, 0.01), lognormal(5000)),
    "geometric(0.1), lognormal": (stats.geom(0.1), lognormal(1000)),
    "logarithmic(0.9), lognormal": (stats.logser(0.9), lognormal(1000)),
    "binomial(1000, 0.1), lognormal": (stats.binom(1000, 0.1), lognormal(400)),
    "Poisson(10) + 3, lognormal": (stats.poisson(10, loc=3), lognormal(400)),
}
#: With the points for each: the first takes 14 convolutions, and the second is quadratic.
SLOW = {
    "binomial(1000, 0.5), lognormal": (stats.binom(1000, 0.5), lognormal(2000), LONG),
    "Poisson(0.1), every seventh point": (stats.poisson(0.1), combed, 2**17),
}


def plain_fft(severity, size):
    """A real transform of twice the length, an exponential, and back."""
    return fft.irfft(np.exp(100 * (fft.rfft(severity, 2 * size) - 1)))[:size]


def seconds(count, severity, size, method="auto", budget=1.0):
    return timed(partial(rf.panjer, count, severity(size), size, method=method), budget)[0]


def worst_error(pmf, truth):
    return np.abs(pmf[truth > 1e-300] / truth[truth > 1e-300] - 1).max()


def long_lattices():
    rows, multiples, growth, errors = [], [], [], []
    for name, (count, severity, size) in ({k: (*v, LONG) for k, v in CASES.items()} | SLOW).items():
        unit = timed(partial(plain_fft, rounded(LOGNORMAL, 400, size), size), 0.3)[0]
        long, short = seconds(count, severity, size), seconds(count, severity, size // 10)
        both = [rf.panjer(count, severity(2**16), 2**16, method=m) for m in ("fft", "recursion")]
        errors.append(worst_error(*both))
        ratios = [f"{long / unit:.1f}", f"{long / short:.1f}", f"{errors[-1]:.0e}"]
        rows.append([name, f"{size:,}", ms(long), *ratios])
        multiples.append(long / unit)
        growth.append(long / short)
    header = ["", "points", "ms", "plain FFTs", "times a tenth of the points", "error at 65,536"]
    table("Long lattices; the last two rows are the slow kinds", header, rows)
    yield "2**20 points: most plain FFTs", "<=", 10, max(multiples)
    yield "ten times the points: most times the time", "<=", 15, max(growth)
    yield "relative error above 1e-300", "<=", 1e-10, max(errors)


def in_turns(case, size):
    """The methods take turns, so that a busy moment of the machine slows them alike."""
    rounds = [
        [seconds(*case, size, m, 0.01) for m in ("auto", "recursion", "fft")] for _ in range(8)
    ]
    return np.min(rounds, axis=0)


def choice():
    sizes, rows = (500, 2000, 4000, 6000, 8000, 12_000, 30_000), {}
    for name, case in CASES.items():
        times = [in_turns(case, size) for size in sizes]
        rows[name] = [auto / min(others) for auto, *others in times]
    cells = [[name, *(f"{ratio:.2f}" for ratio in row)] for name, row in rows.items()]
    table('"auto" over the quicker method, by points', ["", *sizes], cells)
    yield '"auto": most times the quicker method', "<=", 1.2, np.max(list(rows.values()))


def others():
    size = 65_536
    severity = rounded(LOGNORMAL, 400, size)
    ours = partial(rf.panjer, stats.poisson(100), severity, size)
    runs = {
        "ruinfast": timed(ours),
        'ruinfast, "recursion"': timed(partial(ours, method="recursion"), 4),
        "NumPy loop": timed(partial(plain.panjer, 100, severity)),
        "plain FFT": timed(partial(plain_fft, severity, size)),
    }
    truth = runs["NumPy loop"][1]
    errors = {name: f"{worst_error(pmf, truth):.0e}" for name, (_, pmf) in runs.items()}
    times = {name: run[0] for name, run in runs.items()}
    for name, script in (("actuar", "actuar.R"), ("gemact", "with_gemact.py")):
        if result := peer(script, "panjer"):
            np.testing.assert_allclose(result["cdf"], truth[: size // 2].sum(), rtol=1e-6)
            times[name] = result["seconds"]
    rows = [
        [name, ms(each), f"{each / times['ruinfast']:.3g}", errors.get(name, "")]
        for name, each in times.items()
    ]
    header = ["", "ms", "times ours", "worst relative difference from the loop"]
    table("Poisson(100), lognormal, 65,536 points", header, rows)
    direct = times['ruinfast, "recursion"']
    yield '"recursion": % of peak', ">=", 85, 100 * size**2 / 2 / direct / peak()
    if "actuar" in times:
        yield '"recursion": times actuar', ">=", 60, times["actuar"] / direct


if __name__ == "__main__":
    warnings.simplefilter("ignore", rf.AccuracyWarning)
    targets([*others(), *long_lattices(), *choice()])
