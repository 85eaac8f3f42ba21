"""The totals that each package computes, and the loop over lattice sizes that the peers share."""

import time

#: Poisson mean, SciPy's name for the claims, their shape, and an amount near the 99.5% quantile.
TOTALS = [
    (10, "gamma", 2.0, 43.5),
    (100, "lognorm", 1.0, 250.0),
    (50, "lomax", 2.5, 90.0),
    (10_000, "lognorm", 1.0, 17_200.0),
]


def seconds_and_value(call, *arguments):
    times = []
    while len(times) < 2 or (len(times) < 10 and sum(times) < 0.3):
        start = time.perf_counter()
        value = call(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), float(value)


def tails(tail):
    """tail(mean, name, shape, log2, step, node) on lattices that put the amount between nodes."""
    return [
        [
            seconds_and_value(tail, *law, log2, x / (2**log2 // 4 + 0.5), 2**log2 // 4)
            for log2 in range(8, 23)
        ]
        for *law, x in TOTALS
    ]
