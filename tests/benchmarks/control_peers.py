"""One control problem, solved three ways. Each goes from rates to (cost, the service rate in each state).

Arrivals come at rate 0.9, and serving at one of five rates costs n + 5 rate**2 per unit of time, also in
state 0. The peers cut the queue off at `states`, and lose the arrivals there.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse

import wijngaard as wg

ARRIVALS, RATES = 0.9, np.array([0.5, 1, 1.5, 2, 2.5])
PRICES = 5 * RATES**2
FACTOR = 1 - 1e-8  # nearer to 1, rounding costs DiscreteDP more than the discount does


def ours(states):
    """The infinite problem, with a certified cost."""
    menu = zip(RATES.tolist(), PRICES.tolist(), strict=True)
    best = wg.Problem([wg.Action(r, ARRIVALS, {1: r}, Polynomial([k, 1])) for r, k in menu]).optimize()
    return best.cost.value, best.policies(states)


def discrete_dp(states):
    """QuantEcon's policy iteration on the uniformised chain, in sparse state-action form."""
    from quantecon.markov import DiscreteDP

    n, a = np.divmod(np.arange(states * len(RATES)), len(RATES))
    clock = ARRIVALS + RATES.max()
    chances = np.column_stack([RATES[a], RATES.max() - RATES[a], np.full(len(n), ARRIVALS)]) / clock
    targets = np.clip(n[:, None] + [-1, 0, 1], 0, states - 1)
    moves = sparse.csr_matrix((chances.ravel(), targets.ravel(), 3 * np.arange(len(n) + 1)), (len(n), states))
    moves.sum_duplicates()
    result = DiscreteDP(-(n + PRICES[a]), moves, FACTOR, n, a).solve("policy_iteration")
    return -(1 - FACTOR) * result.v[0], RATES[result.sigma]


def banded(states):
    """Policy iteration from the fastest rate, with one tridiagonal solve a step.

    The cost and the time until state 0, which is a likely state, give the average cost and relative values.
    """
    n, choice = np.arange(states), np.full(states, len(RATES) - 1)
    up = np.where(n < states - 1, ARRIVALS, 0)
    while True:
        down, cost = RATES[choice], n + PRICES[choice]
        band = np.zeros((3, states - 1))
        band[0, 1:], band[1], band[2, :-1] = -up[1:-1], (up + down)[1:], -down[2:]
        sides = np.array([cost[1:], np.ones(states - 1)]).T
        paid, time = linalg.solve_banded((1, 1), band, sides, True, True, check_finite=False).T
        gain = (cost[0] + ARRIVALS * paid[0]) / (1 + ARRIVALS * time[0])
        saving = np.diff(paid - gain * time, prepend=[0, 0])
        better = (PRICES - saving[:, None] * RATES).argmin(axis=1)
        if (better == choice).all():
            return gain, RATES[choice]
        choice = better
