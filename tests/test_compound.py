"""Total claims in money."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import exact
import ruinfast as rf
from ruinfast.claims import as_count, as_law
from ruinfast.lattice import total as engine
from ruinfast.lattice.refine import Tolerance

COUNTS = [
    stats.poisson(0.2),
    stats.poisson(1000),
    stats.nbinom(2.5, 0.1),
    stats.binom(200, 0.95),
    stats.geom(0.2),
    stats.logser(0.8, loc=1),
    rf.ZeroModified(stats.poisson(3), 0.4),
    rf.ZeroModified(stats.nbinom(2, 0.5), 0),
]


@pytest.mark.parametrize("shape", [0.4, 2])
@pytest.mark.parametrize("count", COUNTS)
def test_gamma_claims(count, shape):
    total, chances = rf.Compound(count, stats.gamma(shape, scale=1e4)), count.pmf(np.arange(2000))
    assert total.mean() == pytest.approx(1e4 * shape * count.mean())
    assert total.var() == pytest.approx(1e8 * shape * (count.mean() + shape * count.var()))
    levels = np.array([0.9, 0.995, 1 - 1e-7])
    x = total.ppf(levels)
    tails, losses = (
        np.array([exact.gamma_total(chances, shape, y / 1e4, stop_loss) for y in x])
        for stop_loss in (False, True)
    )
    assert_allclose(tails, 1 - levels, rtol=2e-5)  # x itself is good to about 1e-6
    assert_allclose(total.sf(x), tails, rtol=1e-6, atol=1e-12)
    assert_allclose(total.cdf(x), 1 - tails, rtol=1e-6)
    assert_allclose(total.stop_loss(x[:2]), 1e4 * losses[:2], rtol=1e-6)
    assert_allclose(total.tvar(levels[:2]), (x + 1e4 * losses / tails)[:2], rtol=1e-5)
    assert total.cdf(0) == pytest.approx(chances[0], abs=1e-12)


@pytest.mark.parametrize("count", [stats.poisson(4), stats.poisson(1e5), stats.nbinom(3, 0.2)])
def test_constant_claims_give_the_count(count):
    total, levels = rf.Compound(count, [0.1]), [0.01, 0.5, 0.999]
    k = count.ppf(levels)
    assert_allclose(total.ppf(levels), k / 10)
    assert_allclose(total.cdf(k / 10), count.cdf(k), rtol=1e-8)
    assert_allclose(total.sf(k / 10 - 0.01), count.sf(k - 1), rtol=1e-8)
    beyond = np.arange(1, 5000)
    assert total.stop_loss(k[1] / 10) == pytest.approx(count.pmf(k[1] + beyond) @ beyond / 10)


@pytest.mark.parametrize("mean", [0.5, 30, 2000, 9000, 60_000])
def test_lattice_quantiles_are_exact(mean):
    levels = [1e-5, 0.3, 0.7, 0.9, 0.995, 1 - 1e-9]
    assert_array_equal(
        rf.Compound(stats.poisson(mean), [3]).ppf(levels), 3 * stats.poisson.ppf(levels, mean)
    )


def test_heavy_tails_do_not_wrap_round():
    total, n, x = rf.Compound(stats.poisson(20), stats.levy()), np.arange(1, 150), [100, 1e4, 1e9]
    truth = [stats.poisson.pmf(n, 20) @ stats.levy.sf(y / n**2) for y in x]
    assert_allclose(total.sf(x), truth, rtol=1e-6)
    assert total.mean() == total.var() == total.stop_loss(5) == total.tvar(0.9) == math.inf


@pytest.mark.parametrize("mean", [3, 300, 3000])
def test_claims_with_corners_and_atoms(mean):
    # Each claim is 1, or 1 plus an exponential amount.
    claims = rf.Mixture([[1.0], stats.expon(1)], [0.5, 0.5])
    x = 1.5 * mean + np.array([0.25, 3, 5]) * (3 * mean) ** 0.5
    n = np.arange(max(mean / 2 - 9 * mean**0.5, 0) // 1, mean / 2 + 9 * mean**0.5 + 20)
    chances, plain, more = stats.poisson.pmf(n, mean / 2), n[:, None], n[None]
    truth = [
        chances
        @ np.where(y < plain + more, 1, stats.gamma.sf(y - plain - more, more + 1e-300))
        @ chances
        for y in x
    ]
    assert_allclose(rf.Compound(stats.poisson(mean), claims).sf(x), truth, rtol=1e-6)


def test_the_lattice_and_the_transform_agree(monkeypatch):
    # A wide lognormal has detail near zero at every scale, which upsets extrapolation.
    count = as_count(stats.nbinom(34.98378293328536, 0.8577215447764649))
    question = count, as_law(stats.lognorm(1.7156670211904999)).table, np.array([89.03255369])
    smooth, small = engine.total_tail(*question, Tolerance(1e-7, 0), True)
    monkeypatch.setattr(engine, "applies", lambda count, table: False)
    rounded, error = engine.total_tail(*question, Tolerance(1e-7, 0), True)
    assert abs(rounded - smooth) <= error + small


def test_the_left_tail():
    total, chances = (
        rf.Compound(stats.poisson(100), stats.gamma(2)),
        stats.poisson.pmf(range(300), 100),
    )
    x = total.ppf(1e-4)
    assert 1 - exact.gamma_total(chances, 2, x) == pytest.approx(1e-4, rel=1e-4)
    assert total.cdf(x) == pytest.approx(1 - exact.gamma_total(chances, 2, x), abs=1e-9)
    with pytest.warns(rf.AccuracyWarning, match="below 1e-6"):
        total.ppf(1e-12)


def test_the_ends():
    total = rf.Compound(stats.binom(3, 0.5), [1, 2])
    assert_array_equal(total.cdf([-math.inf, -1, 6, math.inf]), [0, 0, 1, 1])
    assert_array_equal(total.ppf([0, 0.125, 1]), [0, 0, 6])
    assert_array_equal(total.stop_loss([-1, 0, 6]), [3.25, 2.25, 0])
    with pytest.raises(ValueError, match="q must"):
        total.ppf(1.5)
