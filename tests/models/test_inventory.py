"""Inventory against the explicit series, the Poisson case and conservation laws."""

import pytest
from closed_forms import agree, holds, mp, poisson_below, shortfall

from wijngaard.models import Inventory


def test_reference_values():
    result = Inventory(2, 1, order_quantity=3, reorder_point=4).solve()
    holds(result.fill_rate, mp.mpf("0.9416015213336878964438"))
    holds(result.backorders, mp.mpf("0.04639958062767656945472"))
    holds(result.busy_period, mp.mpf("5.0781544772950131271"))  # v(1) of Wijngaard (1978), Table 1


@pytest.mark.parametrize(
    ("lam", "mu", "q", "s"),
    [(2, 1, 3, 0), (2, 1, 3, -2), (2, 1, 3, 25), (40, 1, 3, 5), (5, 0.25, 30, -10), (0.01, 3, 4, 1)],
)
def test_the_series(lam, mu, q, s):
    result, pi = Inventory(lam, mu, q, s).solve(), shortfall(lam, mu, q, s + q)
    stock = mp.fdot(pi, range(s + q, 0, -1))
    owed = stock - (s + mp.mpf(q + 1) / 2 - mp.mpf(lam) / mu)
    holds(result.fill_rate, sum(pi))
    holds(result.p_wait, 1 - sum(pi))
    holds(result.on_hand, stock)
    holds(result.backorders, owed)
    holds(result.wait, owed / lam)
    holds(result.busy_period, (1 / pi[0] - 1) / lam)
    holds(result.distribution.probability(0), pi[0])
    holds(result.cost(2, 7, 11), 2 * stock + 7 * owed + 11 * mp.mpf(lam) / q)


@pytest.mark.parametrize(("load", "s"), [(3, 4), (500, 100), (100_000, 100_200)])
def test_with_orders_of_one_the_shortfall_is_poisson(load, s):
    result = Inventory(load, 1, 1, s).solve()
    holds(result.fill_rate, poisson_below(s + 1, load))
    holds(result.busy_period, mp.expm1(load) / load)


@pytest.mark.parametrize("s", [-3, -4, -(10**9)])
def test_a_shop_that_never_holds_stock(s):
    result = Inventory(2, 1, 3, s).solve()
    holds(result.on_hand, 0)
    holds(result.fill_rate, 0)
    holds(result.p_wait, 1)
    holds(result.backorders, 2 - s - 2)


@pytest.mark.parametrize(("lam", "q", "s"), [(2, 1500, -10), (3000, 5000, 2000), (10_000, 40, 10_500)])
def test_littles_law_for_the_units_on_order(lam, q, s):
    result = Inventory(lam, 1, q, s).solve()
    agree(result.on_hand + lam, result.backorders + s + (q + 1) / 2)
    agree(result.order_rate, result.distribution.mean(lambda n: n // q))
