"""The search for enough states: when it must go on, and what is left after it is stopped."""

import math

import numpy as np
import pytest
from many_digits import holds

import wijngaard as wg


def test_a_broken_promise_is_not_forgotten():
    s = wg.solve(wg.Chain(lambda n: 1.9 if 100 <= n < 120 else 1, {1: 2}, monotone_from=0))
    for question in lambda: s.tail(150), lambda: s.tail(150), s.mean, lambda: s.pmf:
        with pytest.raises(wg.ModelError, match="broken at state 100"):
            question()


def test_a_solution_outlives_ctrl_c(monkeypatch):
    def interrupted(_rates):
        raise KeyboardInterrupt

    s = wg.solve(wg.Chain(1, {1: 2}))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("wijngaard._search.Reflected", interrupted)
        s.tail(500)
    assert holds(s.mean(), 1, 1e-9)


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
@pytest.mark.parametrize(
    "down",
    [
        lambda n: np.where(n % 2, 2, 0.4999),
        lambda n: np.where(n % 2, 1e12, 0.5e-12),
        lambda n: 2 / (1 + n / 2000),
        lambda n: 3 * 0.9998**n,
    ],
)
def test_an_unstable_chain_with_downward_drift_in_places_is_refused(down, tol):
    with pytest.raises(wg.UnstableError):
        wg.solve(wg.Chain(1, {1: down}), tol=tol, max_states=50_000).mean()


def test_a_drift_that_fades_but_stays_downward_is_estimated():
    s = wg.solve(wg.Chain(1, {1: lambda n: 1 + 10 / n}))  # p(n) is in proportion to 1 / C(n + 10, 10)
    assert s.probability(0).value == pytest.approx(0.9, rel=1e-9)


@pytest.mark.parametrize("promise", [None, 0])
def test_it_stops_within_half_as_many_states_again(promise):
    for load in 1 - np.geomspace(0.01, 0.0005, 25):
        s = wg.solve(wg.Chain(load, {1: lambda n: 1 + 0 * n}, monotone_from=promise))
        assert s.states_visited <= 1.5 * math.log(1e-9) / math.log(load)


def test_a_promise_out_of_reach_is_no_promise():
    assert not wg.solve(wg.Chain(1, {1: lambda n: 2 + 0 * n}, monotone_from=10**30)).certified
