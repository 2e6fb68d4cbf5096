"""The total cost until state 0."""

from fractions import Fraction

import pytest
from many_digits import holds
from numpy.polynomial import Polynomial

import wijngaard as wg


def inventory(demand_rate):
    return wg.Chain(demand_rate, {3: lambda n: n // 3}, monotone_from=0)


# The example of Wijngaard (1978), section 4, in many-digit arithmetic.
@pytest.mark.parametrize(
    ("demand_rate", "start", "truth"),
    [
        (2, 1, "5.078154477295013127114"),
        (200, 1, "3.112496209703483403876e+37"),
        (2, 40, "7.6517069653829695406"),
        (2, 500, "10.20096479480590419869"),
    ],
)
def test_the_papers_example(demand_rate, start, truth):
    assert holds(wg.total_cost(inventory(demand_rate), 1, start=start), Fraction(truth), 1e-9)


@pytest.mark.parametrize("start", [0, 1, 2, 20_000])
def test_single_server_closed_forms(start):
    chain = wg.Chain(3, {1: 4})
    assert holds(wg.total_cost(chain, 1, start=start), start, 1e-9)
    assert holds(wg.total_cost(chain, Polynomial([0, -2]), start=start), -start * (start + 7), 1e-9)


def test_a_cycle_beyond_the_range_of_a_double():
    chain = wg.Chain(2000, {1: lambda n: n}, monotone_from=0)
    for start in (1, 50, 2000, 5000):
        time = wg.total_cost(chain, 1, start=start)
        assert time.relative_width <= 1e-9
        assert time.log().value == pytest.approx(2000 - 7.6009, abs=1e-3)


def test_state_zero_needs_no_rates_and_no_cost():
    assert holds(wg.total_cost(wg.Chain([0, 1], {1: 2}), lambda n: 1 / n * n, growth=wg.Growth(2)), 1, 1e-9)


def test_a_start_above_a_state_with_no_way_up():
    assert holds(wg.total_cost(wg.Chain(0, {1: 2}), 1, start=7), Fraction(7, 2), 1e-9)
    assert holds(wg.total_cost(wg.Chain(0, {5: 2}), 1, start=7), 1, 1e-9)


@pytest.mark.parametrize("start", [1, 2, 3, 4, 9])
def test_a_chain_that_never_returns_is_refused(start):
    with pytest.raises(wg.ModelError, match="never reaches state 0"):
        wg.total_cost(wg.Chain(1, {1: [1, 1, 1, 0, 2]}), 1, start=start)


@pytest.mark.parametrize("start", [-1, 1.5, 11, "1"])
def test_bad_start(start):
    with pytest.raises(wg.ModelError, match="start"):
        wg.total_cost(wg.Chain(1, {1: 2}, capacity=10), 1, start=start)


def test_a_trap_counts_only_if_it_can_be_reached():
    chain = wg.Chain(0, {2: [0, 0, 1]})
    assert holds(wg.total_cost(chain, 1, start=4), 2, 1e-9)
    with pytest.raises(wg.ModelError, match="from state 1 the chain never reaches state 0"):
        wg.total_cost(chain, 1, start=5)
