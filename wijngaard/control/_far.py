"""The best action in states beyond those that were solved."""

import math

import numpy as np

from ._iteration import TIE, Solved, solve_cut
from ._table import Rules, Table


def holds_for_ever(rules: Rules, solved: Solved, known: int, discount: float) -> bool:
    """Whether the best action of state known - 1 is also best in all later states.

    It needs constant rates and polynomial costs. Under that action alone, v would be a polynomial V plus
    a remainder. The remainder's differences are, in each state, a discounted average of those in the q
    states below `known`, so they stay within their range there, or between that and zero. What another
    action loses is then at least a polynomial in n - known, and we ask that no coefficient is negative.
    """
    q, a, terms = rules.q, solved.earliest[known - 1], rules.degree + 2
    if not rules.polynomial or rules.capacity is not None or known <= rules.start + q:
        return False
    row = rules.table(known, known + 1)
    if not (discount or row.drift(0)[a] > 0):
        return False
    costs = np.zeros((len(rules.actions), terms))
    for line, curve in zip(costs, rules.curves, strict=True):
        line[: curve.degree + 1] = curve.taylor(known)
    moments = row.up[0] + row.per_action(row.down[0] * (-1.0 * row.sizes) ** np.arange(terms)[:, None])
    generators = np.zeros((len(costs), terms, terms))  # what Q does to the coefficients of a polynomial
    for power in range(terms):
        for k in range(power):
            generators[:, k, power] = math.comb(power, k) * moments[power - k]
    v, own = np.zeros(terms), generators[a]
    for k in range(terms - 2, -1, -1):
        if discount:
            v[k] = (costs[a, k] + own[k] @ v) / discount
        else:
            v[k + 1] = -(costs[a, k] - (k == 0) * solved.gains[known] + own[k] @ v) / own[k, k + 1]
    v[0] = 0
    rest = solved.u[known - q : known] - np.diff(np.polyval(v[::-1], np.arange(-q, 1.0)))
    weights = _weights(row, 0, q)
    extra = weights - weights[a]
    losses = costs - costs[a] + (generators - own) @ v
    losses[:, 0] += np.minimum(extra * min(rest.min(), 0), extra * max(rest.max(), 0)).sum(axis=1)
    sizes = abs(costs) * (costs != costs[a]) + abs(generators) @ abs(v)
    sizes[:, 0] += abs(weights).sum(axis=1) * abs(solved.u[known - q : known]).max()
    return bool((losses >= -4 * TIE * sizes)[np.isfinite(row.cost[0])].all())


def in_window(
    rules: Rules, solved: Solved, known: int, discount: float, n: int, width: int, limit: int
) -> int | None:
    """The best action in state n, from the states around it; None if their ends go on mattering.

    The window is widened until its ends, which are set differently each time, no longer sway the choice.
    """
    before, side = None, 1
    gain, spread = solved.gains[known - 1], 0.0
    while width < n - known and 2 * width < limit:
        if discount:
            gain, spread = _fluid_gain(rules, solved, known - 1, n - width, discount)
        table = rules.table(n - width, n + width)
        if len(table.up) <= width:
            return None
        found = solve_cut(table, discount, gain + side * spread)
        a, u = found.earliest[width], found.u[width - rules.q : width + 1][::-1]
        weights, live = _weights(table, width, rules.q), np.isfinite(table.cost[width])
        losses = (table.cost[width] - table.cost[width, a] + (weights - weights[a]) @ u)[live]
        noise = 100 * TIE * (abs(weights) @ abs(u))[live]
        if before and before[0] == a and (abs(losses - before[1]) <= np.maximum(losses, noise)).all():
            return int(a)
        before, side, width = (a, losses), -side, 2 * width + 1
    return None


def _weights(table: Table, row: int, q: int) -> np.ndarray:
    """For each action, the factors of u(n), u(n - 1), ..., u(n - q) in Q v(n)."""
    drops = table.per_action(table.down[row] * (table.sizes >= np.arange(1, q + 1)[:, None]))
    return np.vstack([table.up[row], -drops]).T


def _fluid_gain(rules: Rules, solved: Solved, n: int, goal: int, discount: float) -> tuple[float, float]:
    """Roughly the discount rate times v(goal), and a generous error, taking long strides from state n."""
    gain, slope, effort = solved.gains[n], solved.u[n], 0.0
    while n < goal:
        stride = min(n // 32 + 1, goal - n)
        row = rules.table(n + stride, n + stride + 1)
        drift = row.drift(0)
        leave = np.maximum(drift, 0) / (stride * discount)
        change = (row.cost[0] - gain - np.minimum(drift, 0) * slope) / (1 + leave)
        a = change.argmin()
        n, gain, slope = n + stride, gain + change[a], change[a] / (stride * discount)
        effort = abs(row.cost[0, a] - gain)
    return gain, effort / 10
