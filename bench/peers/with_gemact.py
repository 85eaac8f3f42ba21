"""Times gemact on the job named, and prints JSON."""

import json
import sys

from cases import seconds_and_value, tails
from gemact import Frequency, Severity
from gemact.calculators import LossModelCalculator

LAWS = {
    "gamma": lambda shape: ("gamma", {"a": shape}),
    "lognorm": lambda shape: ("lognormal", {"shape": shape, "scale": 1}),
    "lomax": lambda shape: ("genpareto", {"c": 1 / shape, "scale": 1 / shape}),
}


def parts(mean, name, shape, size, step):
    severity = Severity(*LAWS[name](shape)).discretize("massdispersal", size, step)
    return Frequency("poisson", {"mu": mean}), severity


def tail(mean, name, shape, log2, step, node):
    count, severity = parts(mean, name, shape, 2**log2, step)
    transform = LossModelCalculator.fast_fourier_transform
    return 1 - transform(severity, count, 2**log2, step, True, 20 / 2**log2)["cdf"][node]


def panjer(count, severity):
    return LossModelCalculator.panjer_recursion(count, severity, 65536, 400 / 65536)["cdf"][32767]


if sys.argv[1] == "totals":
    print(json.dumps(tails(tail)))
else:
    seconds, cdf = seconds_and_value(panjer, *parts(100, "lognorm", 1.0, 65536, 400 / 65536))
    print(json.dumps({"seconds": seconds, "cdf": cdf}))
