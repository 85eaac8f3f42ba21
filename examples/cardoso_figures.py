"""Redraw Figures 5 to 12 of Cardoso and Egidio dos Reis (2002). Usage: cardoso_figures.py FILE"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import ruinfast as rf

LAWS = {
    "Exponential(1)": stats.expon(),
    "Gamma(2, 2)": stats.gamma(2, scale=0.5),
    "Pareto(2, 1)": stats.lomax(2),
}
figure, grid = plt.subplots(4, 2, figsize=(10, 12), layout="constrained")
panels = iter(enumerate(grid.flat, start=5))

for name, law in LAWS.items():
    model = rf.CramerLundberg(law, loading=0.1)
    for surpluses, horizon in (([0, 2, 4], 10), ([5, 10, 15, 20], 200)):
        number, ax = next(panels)
        rf.plot.time_to_ruin(model, surpluses, horizon, ax=ax)
        ax.set_title(f"Figure {number}: {name}")

# These two are not divided by the probability of ruin, so the barrier's curve lies lower.
model, t = rf.CramerLundberg(stats.expon(), loading=0.1), np.linspace(0, 100, 301)
for u, barrier in ((5, 10), (10, 15)):
    number, ax = next(panels)
    for level, label in ((None, "no barrier"), (barrier, f"barrier {barrier}")):
        time = model.time_to_ruin(u, 100, barrier=level)
        ax.plot(t, time.probability * time.pdf(t), label=label)
    ax.set(
        title=f"Figure {number}: Exponential(1), u = {u}", xlabel="time", ylabel="defective density"
    )
    ax.grid(alpha=0.3)
    ax.legend()

figure.savefig(sys.argv[1], dpi=80)
