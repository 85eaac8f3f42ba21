"""The search for a crossing, where the curve's errors hide the target."""

import numpy as np
import pytest

from ruinfast._numerics.answer import Answer
from ruinfast._numerics.search import crossing


def searched(error):
    calls = []

    def curve(x, _, __):
        calls.append(x)
        return Answer(np.exp(-x), error(x))

    try:
        return crossing(curve, np.array([0.05]), np.array([3.0]), 1e-6)
    finally:
        assert len(calls) < 40


def test_a_search_gives_up_soon_where_no_amount_clears_its_error():
    with pytest.raises(ValueError, match="too uncertain"):
        searched(np.ones_like)


def test_a_search_looks_further_out_for_an_amount_that_does():
    low, high, accurate = searched(lambda x: np.where(x < 10, 1.0, 0.0))
    assert low[0] < np.log(20) < 10 <= high[0] < 100
    assert not accurate[0]
