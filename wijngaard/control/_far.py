"""The best action in states beyond those that were solved, from windows of states around them."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ._iteration import TIE, Solved, solve_cut
from ._table import Rules, Table

FARTHEST = 2**52  # doubles cannot tell later states apart
WIDEST = 200_000


class Point(NamedTuple):
    """The solution just below a state."""

    n: int
    action: int  # the best in state n - 1
    u: np.ndarray  # at n - q, ..., n - 1
    gain: float

    @classmethod
    def of(cls, solved: Solved, row: int, n: int, q: int) -> "Point":
        return cls(n, solved.earliest.item(row - 1), solved.u[row - q : row], solved.gains.item(row - 1))


class Far:
    """Looks beyond the point `start`. The effect of a cut is thought to fade within `width` states."""

    def __init__(self, rules: Rules, discount: float, start: Point, width: int, limit: int) -> None:
        self.rules, self.discount, self.start = rules, discount, start
        self.width, self.widest = width, min(limit // 2, max(WIDEST, 4 * width))
        self._path = [(start.n - 1, start.gain, float(start.u.mean()), 0.0)]

    def at(self, n: int) -> Point | None:
        """The point just past state n; None if the ends of a window around it go on mattering.

        The window is widened until its ends, which are set differently each time, no longer sway the choice.
        """
        rules, width, before, side = self.rules, self.width, None, 1
        while width < min(n - self.start.n, self.widest) and n < FARTHEST:
            gain, spread = self._fluid_gain(n - width) if self.discount else (self.start.gain, 0.0)
            table = rules.table(n - width, n + width)
            if len(table.up) <= width:
                break
            found = solve_cut(table, self.discount, gain + side * spread)
            a, u = found.earliest[width], found.u[width - rules.q : width + 1][::-1]
            rows, picks = np.arange(width // 2, width + 1), found.earliest[width // 2 : width + 1]
            leaps = table.sizes[table.first[picks + 1] - 1] > 1
            if n < 2 * self.widest and (leaps & (table.up[rows, picks] == 0)).any():
                break  # long jumps with no way up never forget where they began: better to solve all states
            weights, live = _weights(table, width, rules.q), np.isfinite(table.cost[width])
            losses = (table.cost[width] - table.cost[width, a] + (weights - weights[a]) @ u)[live]
            noise = 100 * TIE * (abs(weights) @ abs(u))[live]
            if before and before[0] == a and (abs(losses - before[1]) <= np.maximum(losses, noise)).all():
                return Point.of(found, width + 1, n + 1, rules.q)
            before, side, width = (a, losses), -side, 2 * width + 1
        return None

    def switches(self) -> dict[int, int] | None:
        """All later switches, for constant rates and polynomial costs; None if the windows do not tell."""
        point = self.start
        found: dict[int, int] = {}
        for _ in range(1000):
            distance = holds_for(self.rules, point, self.discount)
            if distance == math.inf:
                return found
            ahead = self.at(point.n + int(distance or point.n // 4) + 8 * self.width)
            low = point.n - 1  # the action is still best here
            while ahead and ahead.action != point.action and ahead.n - 1 > low + 1:
                middle = self.at((low + ahead.n - 1) // 2)
                if middle and middle.action == point.action:
                    low = middle.n - 1
                else:
                    ahead = middle
            if ahead is None:
                break
            if ahead.action != point.action:
                found[ahead.n - 1] = ahead.action
            point = ahead
        return None

    def _fluid_gain(self, goal: int) -> tuple[float, float]:
        """Roughly the discount rate times v(goal), and a generous error, from long strides to get there."""
        path = self._path
        while (n := path[-1][0]) + n // 32 + 1 < goal:
            path.append(self._stride(*path[-1][:3], n // 32 + 1))
        n, gain, slope, _ = path[bisect.bisect_left(path, (goal,)) - 1]
        _, gain, _, effort = self._stride(n, gain, slope, goal - n)
        return gain, effort / 10

    def _stride(self, n: int, gain: float, slope: float, length: int) -> tuple[int, float, float, float]:
        """One step of the implicit Euler method for the queue as a fluid."""
        row = self.rules.table(n + length, n + length + 1)
        drift = np.nan_to_num(row.drift(0), neginf=0)
        leave = np.maximum(drift, 0) / (length * self.discount)
        change = (row.cost[0] - gain - np.minimum(drift, 0) * slope) / (1 + leave)
        a = change.argmin()
        gain += change[a]
        return n + length, gain, change[a] / (length * self.discount), abs(row.cost[0, a] - gain)


def holds_for(rules: Rules, point: Point, discount: float) -> float:
    """For how many more states the action at `point` stays best: infinitely many, or zero if we cannot tell.

    It needs constant rates and polynomial costs. Under that action alone, v would be a polynomial V plus
    a remainder. The remainder's differences are, in each state, a discounted average of those in the q
    states below the point, so they stay within their range there, or between that and zero. What another
    action loses is then at least a polynomial in the distance, and we look for its first root.
    """
    q, a, terms = rules.q, point.action, rules.degree + 2
    if not rules.polynomial or rules.capacity is not None or point.n <= rules.start + q:
        return 0
    row = rules.table(point.n, point.n + 1)
    if not (discount or row.drift(0)[a] > 0):
        return 0
    costs = np.zeros((len(rules.actions), terms))
    for line, curve in zip(costs, rules.curves, strict=True):
        line[: curve.degree + 1] = curve.taylor(point.n)
    moments = row.up[0] + row.per_action(row.down[0] * (-1.0 * row.sizes) ** np.arange(terms)[:, None])
    generators = np.zeros((len(costs), terms, terms))  # what Q does to the coefficients of a polynomial
    for power in range(terms):
        for k in range(power):
            generators[:, k, power] = math.comb(power, k) * moments[power - k]
    v, own = np.zeros(terms), generators[a]  # the constant in V does not matter
    for k in range(terms - 2, 0 if discount else -1, -1):
        if discount:
            v[k] = (costs[a, k] + own[k] @ v) / discount
        else:
            v[k + 1] = -(costs[a, k] - (k == 0) * point.gain + own[k] @ v) / own[k, k + 1]
    rest = point.u - np.diff(np.polyval(v[::-1], np.arange(-q, 1.0)))
    weights = _weights(row, 0, q)
    extra = weights - weights[a]
    losses = costs - costs[a] + (generators - own) @ v
    losses[:, 0] += np.minimum(extra * min(rest.min(), 0), extra * max(rest.max(), 0)).sum(axis=1)
    sizes = abs(costs) * (costs != costs[a]) + abs(generators) @ abs(v)
    sizes[:, 0] += abs(weights).sum(axis=1) * abs(point.u).max()
    losses[(losses < 0) & (losses >= -4 * TIE * sizes)] = 0
    distance = math.inf
    for loss in losses[np.isfinite(row.cost[0]) & (losses < 0).any(axis=1)]:
        roots = np.roots(loss[::-1])
        ahead = roots.real[(roots.real > 0) & (abs(roots.imag) < 1e-6 * abs(roots))]
        distance = min(distance, float(ahead.min(initial=math.inf)) if loss[loss != 0][0] > 0 else 0)
    return distance


def _weights(table: Table, row: int, q: int) -> np.ndarray:
    """For each action, the factors of u(n), u(n - 1), ..., u(n - q) in Q v(n)."""
    drops = table.per_action(table.down[row] * (table.sizes >= np.arange(1, q + 1)[:, None]))
    return np.vstack([table.up[row], -drops]).T
