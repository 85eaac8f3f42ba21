"""Every table in data/published.json, which names their sources."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import ruinfast as rf
from checks import RECURSIONS, assert_covers, assert_printed, published


def test_long_horizons():
    premiums, u, t, printed = published("finite-exponential-long", "c", "u", "t", "value")
    for premium in set(premiums):
        rows = premiums == premium
        result = rf.CramerLundberg(stats.expon(), premium=premium).ruin_probability(
            u[rows], t[rows]
        )
        assert_allclose(result.value, printed[rows], rtol=0, atol=1e-4)  # its stated accuracy


@pytest.mark.parametrize("method", RECURSIONS)
def test_long_horizons_by_recursion(method):
    premiums, u, t, printed = published("finite-exponential-long", "c", "u", "t", "value")
    for row in np.flatnonzero((t == 100) & ((u == 0) | (method != "dickson-waters"))):
        model = rf.CramerLundberg(stats.expon(), premium=premiums[row])
        assert_covers(model.ruin_probability(u[row], 100, method=method), printed[row], 1e-4)


@pytest.mark.parametrize("method", ["auto", *RECURSIONS])
def test_short_horizons(method):
    u, t, printed = published("finite-exponential", "u", "t", "value")
    rows = t <= (100 if method == "auto" else 10)
    model = rf.CramerLundberg(stats.expon(scale=5), rate=5, loading=0.3)
    result = model.ruin_probability(u[rows], t[rows], method=method)
    assert_covers(result, printed[rows], 5e-6)
    assert result.error.max() < (1e-6 if method == "auto" else 1e-4)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        (
            "ultimate-mixed-exponential",
            rf.CramerLundberg(
                rf.Mixture([stats.expon(scale=5), stats.expon(scale=1 / 1.5)], [0.3, 0.7]),
                loading=0.3,
            ),
        ),
        (
            "diffusion-hypoexponential",
            rf.CramerLundberg(
                rf.PhaseType([1, 0], [[-3, 3], [0, -4]]), premium=1, diffusion=0.4**0.5
            ),
        ),
    ],
)
def test_ultimate_ruin(name, model):
    u, printed, decimals = published(name, "u", "value", "decimals")
    assert_printed(model.ruin_probability(u, rtol=1e-8, atol=0), printed, decimals)


def test_ultimate_ruin_at_rounded_surpluses():
    u, printed, decimals = published("ultimate-gamma2", "u", "value", "decimals")
    half = 0.5 * 10.0 ** (np.floor(np.log10(u)) - 5)  # u too is printed to six digits
    high, low = (
        rf.CramerLundberg(stats.gamma(2), premium=5).ruin_probability([u - half, u + half]).value
    )
    assert np.all(
        (low - 0.5 * 10.0**-decimals <= printed) & (printed <= high + 0.5 * 10.0**-decimals)
    )


def test_brackets():
    u, side, printed, decimals = published(
        "ultimate-lomax-brackets", "u", "bound", "value", "decimals"
    )
    model = rf.CramerLundberg(stats.lomax(5, scale=4), loading=0.2)
    ours = model.bounds(u, resolution=1)
    assert_printed(np.where(side == "lower", ours.lower, ours.upper), printed, decimals)
    value = model.ruin_probability(u).value
    assert np.all((ours.lower <= value) & (value <= ours.upper))


def test_cramer_approximation():
    u, printed, decimals = published("cramer-approximation", "u", "value", "decimals")
    model = rf.CramerLundberg(stats.gamma(0.2, scale=1 / 0.7), loading=0.3)
    assert_printed(model.approximation(u, method="cramer"), printed, decimals)


def test_renewal_model():
    (start,), (generator,) = published("renewal-phase-type", "pi_plus", "Q")
    claims = rf.PhaseType([0.5614, 0.4386], [[-8.64, 1.997], [0.101, -1.095]])
    waits = rf.Mixture([stats.expon(scale=0.2), stats.expon()], [0.4, 0.6])
    u = [0, 1, 5, 10]
    printed = [(start @ linalg.expm(generator * x)).sum() for x in u]
    # The source stops an iteration at steps of 1.5e-8, and that converges slowly.
    assert_allclose(rf.SparreAndersen(claims, waits, premium=1).ruin_probability(u), printed, 5e-6)


def test_total_of_gamma_claims():
    x, printed, decimals = published("compound-poisson-gamma", "x", "value", "decimals")
    severity = rf.discretize(stats.gamma(2), 0.5, len(x))
    severity[45:] = 0  # the source cuts the claims off at 22
    severity[44] = stats.gamma(2).expect(lambda y: 2 * (y - 21.5), lb=21.5, ub=22)
    assert_printed(rf.panjer(stats.poisson(10), severity, len(x)), printed, decimals)


def test_total_of_lattice_claims():
    x, printed, decimals = published("compound-poisson", "x", "value", "decimals")
    severity = [0, 0.2, 0.3, 0.2, 0.15, 0.1, 0.05]
    assert_printed(rf.panjer(stats.poisson(1.25), severity, 31)[x // 1000], printed, decimals)
    total = rf.Compound(stats.poisson(1.25), rf.Empirical(1000 * np.arange(7), severity))
    assert_printed(total.cdf(x) - total.cdf(x - 1), printed, decimals)


def test_adjustment_coefficient_under_quota_share():
    shares, printed = published("adjustment-coefficient-reinsurance", "retention", "value")
    model = rf.CramerLundberg(stats.expon(), rate=2, loading=0.2)
    ours = [model.reinsure(share=share, loading=0.3).adjustment_coefficient() for share in shares]
    assert_printed(ours, printed, 4)
