"""Slow NumPy twins of the kernels, which read like their formulas."""

import numpy as np


def lattice_ruin(pmf, u, steps, barrier=None, ruin_at_zero=True):
    """Move the whole law of the surplus, a period at a time. The pmf may be cut short."""
    top = u + steps + 1
    pmf = np.pad(np.asarray(pmf, float), (0, top + 1))[: top + 1]
    alive, absorbed, ruin = np.eye(top + 1)[u], 0.0, []
    for _ in range(steps):
        alive = np.convolve(np.roll(alive, 1), pmf[::-1])[top:]
        alive[0] *= not ruin_at_zero
        if barrier is not None:
            absorbed += alive[barrier:].sum()
            alive[barrier:] = 0
        ruin.append(1 - alive.sum() - absorbed)
    return np.array(ruin)


def compound(count_pmf, severity, size):
    """The sum over n of P(N = n) times the n-fold convolution."""
    power, total = np.eye(size)[0], np.zeros(size)
    for chance in count_pmf:
        total += chance * power
        power = np.convolve(power, severity)[:size]
    return total


def autoregressive(model, draw_claims, draw_premiums, u, periods, paths):
    """The share of plain paths that are ruined, and its standard error."""
    surplus, ruined = np.full(paths, float(u)), np.zeros(paths, bool)
    claim, premium = model.last_claim, model.last_premium
    for _ in range(periods):
        claim = draw_claims(paths) + model.claim_ar * claim
        premium = draw_premiums(paths) + model.premium_ar * premium
        surplus = (surplus + premium) * (1 + model.interest) - claim
        ruined |= surplus <= 0 if model.ruin_at_zero else surplus < 0
    return ruined.mean(), ruined.std() / paths**0.5


def invested(premium, drift, volatility, u, t, steps, paths, rng):
    """The same for exponential claims at rate 1, by small equal steps of time."""
    surplus, ruined, step = np.full(paths, float(u)), np.zeros(paths, bool), t / steps
    for time in step * (np.arange(steps) + 0.5):
        noise = volatility * step**0.5 * rng.standard_normal(paths)
        half = premium(np.full(paths, time), surplus) * step / 2
        surplus = (surplus + half) * np.exp((drift - volatility**2 / 2) * step + noise)
        counts = rng.poisson(step, paths)
        surplus[counts > 0] -= rng.gamma(counts[counts > 0])
        ruined |= surplus < 0
        surplus += half
    return ruined.mean(), ruined.std() / paths**0.5
