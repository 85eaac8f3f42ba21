"""Hopeless requests fail at once, and long ones can be stopped."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

import ruinfast as rf
from checks import python
from ruinfast._kernels import panels

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
PRELUDE = """
import numpy as np, ruinfast as rf
from scipy import stats
model = rf.CramerLundberg(stats.lomax(2), loading=0.1)
pmf = np.append(0.9, np.full(100_000, 1e-6))
"""
HOPELESS = {
    "rf.panjer(stats.poisson(1), [0, 1], 2**45)": "limits.points",
    "rf.discretize(stats.expon(), 1, 2**45)": "limits.points",
    "rf.lattice_ruin([0.5, 0.5], 2**40, 2**40)": "limits.points",
    "rf.lattice_ruin([0.5, 0, 0.5], 1, 2**24)": "spectral",
    "model.ruin_probability(10, 1e8, method='markov')": '"auto"',
    "model.ruin_probability(10, 1e4, method='markov')": '"auto"',
    "model.ruin_probability(10, 1e5, method='dickson-waters')": '"auto"',
    "model.ruin_probability(10, 1e8, method='spectral')": '"auto"',
    "model.ruin_probability(10, resolution=1e12)": '"auto"',
    "model.ruin_probability(np.ones((10**5, 1)), np.ones(10**5))": "limits.points",
    "model.bounds(10, 5, resolution=1e12)": "limits.points",
    "model.simulate(10, 1e9)": "limits.work",
    "model.simulate(10, paths=2**60)": "limits.work",
    "model.sample_paths(10, 1e12)": "limits.points",
}


def test_hopeless_requests_allocate_nothing():
    script = f"""{PRELUDE}
import tracemalloc
tracemalloc.start()
for request in {list(HOPELESS)}:
    tracemalloc.reset_peak()
    try:
        eval(request)
    except ValueError as error:
        print(tracemalloc.get_traced_memory()[1], error)
"""
    lines = python("-c", script).stdout.splitlines()
    for line, advice in zip(lines, HOPELESS.values(), strict=True):
        assert int(line.split()[0]) < 3e7 and advice in line


def test_kernels_index_past_two_to_the_thirty_first():
    last = 2**31 + 10
    try:  # untouched zeros take no memory
        edges, series = np.zeros(last + 2), np.zeros((last + 1, 1))
    except MemoryError:
        pytest.skip("the system will not reserve 34 GB")
    edges[-2:], series[-1] = (1, 2), 7
    assert panels.evaluate(edges, series, np.array([0.5, 1.5])).tolist() == [0, 7]


def test_a_limit_can_be_raised(monkeypatch):
    monkeypatch.setattr(rf.limits, "points", 10)
    with pytest.raises(ValueError, match="raise ruinfast.limits.points"):
        rf.panjer(stats.poisson(1), [0, 1], 20)
    rf.limits.points = 20
    assert rf.panjer(stats.poisson(1), [0, 1], 20).sum() == pytest.approx(1)


@posix
@pytest.mark.parametrize(
    "call",
    [
        "rf.lattice_ruin(pmf, 10, 40_000)",
        "rf.lattice_ruin(pmf, 10, 40_000, method='de-vylder-goovaerts')",
        "rf.lattice_ruin(pmf, 10, 40_000, method='dickson-waters')",
        "rf.panjer(stats.poisson(5), pmf, 2**25)",
        "model.simulate(10, 1e3, paths=10**7)",
        "model.simulate(10, 1e3, paths=10**7, workers=2)",
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_minutes(call):
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"{handler}{PRELUDE}print(flush=True)\n{call}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()
