"""Times the aggregate package on the job named, and prints JSON."""

import json
import sys

from aggregate import Aggregate
from cases import seconds_and_value, tails


def total(mean, name, shape, log2, step):
    model = Aggregate(
        "a", exp_en=mean, sev_name=name, sev_a=shape, sev_scale=1, freq_name="poisson"
    )
    model.update(log2=log2, bs=step, x_min=0, normalize=False)
    return model


def tail(mean, name, shape, log2, step, node):
    return 1 - total(mean, name, shape, log2, step).agg_density[: node + 1].sum()


def ruin(log2):
    model = total(1, "gamma", 1.0, log2, 256 / 2**log2)
    return model.pollaczeck_khinchine(0.1).ruin[10.0]


if sys.argv[1] == "totals":
    print(json.dumps(tails(tail)))
else:
    print(json.dumps([seconds_and_value(ruin, log2) for log2 in (12, 16, 20)]))
