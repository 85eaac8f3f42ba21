"""What must hold for every model, whatever the numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ruinfast as rf
from checks import assert_covers

# A miss of the tolerance is allowed here; an error figure that is untrue is not.
pytestmark = pytest.mark.filterwarnings("ignore::ruinfast.AccuracyWarning")


def sizes(low, high):
    return st.integers(0, 1000).map(lambda k: low * (high / low) ** (k / 1000))


#: Each takes the unit of money.
laws = st.one_of(
    sizes(0.5, 6).map(lambda a: lambda unit: stats.gamma(a, scale=unit / a)),
    sizes(0.3, 1.3).map(lambda s: lambda unit: stats.lognorm(s, scale=unit)),
    sizes(2, 5).map(lambda c: lambda unit: stats.lomax(c, scale=unit * (c - 1))),
    sizes(0.1, 1).map(lambda low: lambda unit: stats.uniform(low * unit, unit)),
    st.lists(st.integers(1, 30), min_size=1, max_size=5).map(
        lambda values: lambda unit: np.array(values) * unit / 10
    ),
)
surpluses, horizons, loadings = sizes(0.05, 30), sizes(0.1, 300) | st.just(math.inf), sizes(0.05, 1)
kinds = st.sampled_from(["classical", "diffusion", "renewal", "investment"])


def model_of(kind, law, loading, money=1.0, time=1.0):
    classical = rf.CramerLundberg(law(money), 1 / time, loading=loading)
    if kind == "diffusion":
        return rf.CramerLundberg(law(money), 1 / time, loading=loading, diffusion=money / time**0.5)
    if kind == "renewal":
        return rf.SparreAndersen(law(money), stats.gamma(3, scale=time / 3), loading=loading)
    if kind == "investment":
        returns = {"drift": 0.15 / time, "volatility": 0.3 / time**0.5}
        return rf.RiskyInvestment(law(money), 1 / time, premium=classical.premium, **returns)
    return classical


def assert_ordered(*estimates):
    for low, high in zip(estimates, estimates[1:], strict=False):
        assert 0 <= low.value <= high.value + low.error + high.error
        assert high.value <= 1


def assert_same(first, second):
    assert_covers(first, second.value, second.error + 1e-13 * np.abs(second.value))


@given(kinds, laws, surpluses, loadings)
def test_falls_with_surplus_and_premium(kind, law, u, loading):
    model, richer = model_of(kind, law, loading), model_of(kind, law, 1.01 * loading)
    pairs = (richer, 1.01 * u), (model, 1.01 * u), (model, u)
    assert_ordered(*(each.ruin_probability(x, rtol=1e-4) for each, x in pairs))


@given(laws, surpluses, sizes(0.1, 300), loadings)
def test_rises_with_time_and_barrier(law, u, t, loading):
    ruin = model_of("classical", law, loading).ruin_probability
    assert_ordered(
        ruin(u, t, barrier=u + 2, rtol=1e-3),
        ruin(u, t),
        ruin(u, 1.001 * t),
        ruin(u),
    )


@given(kinds, laws, surpluses, loadings, sizes(1e-9, 1e12), sizes(1e-4, 1e4))
def test_units_do_not_matter(kind, law, u, loading, money, time):
    plain, scaled = model_of(kind, law, loading), model_of(kind, law, loading, money, time)
    assert_same(plain.ruin_probability(u, rtol=1e-4), scaled.ruin_probability(u * money, rtol=1e-4))
    if kind == "classical":
        assert_same(plain.ruin_probability(u, 7), scaled.ruin_probability(u * money, 7 * time))


@given(laws, surpluses, horizons, loadings)
def test_bounds_bracket_and_engines_agree(law, u, t, loading):
    model = model_of("classical", law, loading)
    auto, bounds = model.ruin_probability(u, t), model.bounds(u, t, resolution=30)
    assert bounds.lower - auto.error <= auto.value <= bounds.upper + auto.error
    markov, vylder, spectral = (
        model.ruin_probability(u, t, method=method, resolution=4).value
        for method in ("markov", "de-vylder-goovaerts", "spectral")
    )
    assert abs(markov - vylder) < 1e-12 and abs(markov - spectral) < 1e-10


@given(
    laws, st.lists(surpluses, min_size=2, max_size=3), st.lists(horizons, min_size=2, max_size=3)
)
def test_a_grid_equals_its_points(law, u, t):
    model = model_of("classical", law, 0.2)
    grid = model.ruin_probability(np.array(u)[:, None], t, rtol=1e-5)
    for i, j in np.ndindex(grid.value.shape):
        assert_covers(
            model.ruin_probability(u[i], t[j], rtol=1e-5), grid.value[i, j], grid.error[i, j]
        )


@given(kinds, laws, sizes(0.5, 20), loadings)
def test_capital_round_trips(kind, law, u, loading):
    model = model_of(kind, law, loading)
    target = model.ruin_probability(u, rtol=1e-5)
    if target.value > 1e-9:
        capital = model.required_capital(target.value, rtol=1e-4)
        assert_ordered(model.ruin_probability(capital.value + capital.error, rtol=1e-5), target)
        assert_ordered(target, model.ruin_probability(capital.value - capital.error, rtol=1e-5))


@given(laws, sizes(0.5, 5), sizes(3, 100), loadings)
def test_loading_round_trips(law, u, t, loading):
    model = model_of("classical", law, loading)
    found = model.required_loading(model.ruin_probability(u, t, atol=0).value, u, t, rtol=1e-4)
    assert_covers(found, loading, 1e-5)


@given(sizes(0.1, 5), st.integers(-7, 7), st.sampled_from([0, 0.05]), sizes(1e-6, 1e9))
def test_autoregressive_bounds_and_units(u, tenths, interest, money):
    def model(unit, margin=1.2):
        premium = margin * unit / (1 - tenths / 10)
        claims = stats.uniform(0, 2 * unit)
        return rf.Autoregressive(claims, premium, claim_ar=tenths / 10, interest=interest)

    plain, scaled = model(1).bounds([u, 2 * u]), model(money).bounds([u * money, 2 * u * money])
    np.testing.assert_allclose([plain.lower, plain.upper], [scaled.lower, scaled.upper], rtol=1e-9)
    assert np.all(plain.lower <= plain.upper) and plain.upper[1] <= plain.upper[0]
    assert model(1, 1.3).bounds(2 * u).lower <= plain.upper[1]


@given(laws, sizes(1, 1e4), sizes(1e-5, 0.3), sizes(1e-6, 1e9))
def test_quantiles_round_trip(law, mean, tail, money):
    total = rf.Compound(stats.poisson(mean), law(money))
    at_risk = total.ppf(1 - tail)
    assert total.sf(at_risk * (1 + 1e-5)) <= tail <= total.sf(at_risk * (1 - 1e-5))
    assert at_risk < total.tvar(1 - tail)
