"""Policy iteration on finitely many states. No proof depends on anything here."""

import math
from typing import NamedTuple

import numpy as np

from . import _loops
from ._table import Table

TIE = 2.5e-13  # scores that differ by less than this share of their terms are tied
NOTHING = np.empty(0)
PATIENCE = 8  # plain steps, before other kinds are mixed in
FAINT = 1e-100  # the average cost is found with this discount rate, relative to the fastest rate


class Solved(NamedTuple):
    """Where policy iteration ended."""

    choice: np.ndarray
    earliest: np.ndarray  # by state, the first of the actions that are tied for best
    u: np.ndarray
    gains: np.ndarray  # the discount rate times v: without discounting, the average cost from each state
    median: int
    split: bool  # without discounting: whether the policy has several closed classes
    lowest: np.ndarray
    doubts: np.ndarray
    steps: list[tuple[float, np.ndarray, np.ndarray]]  # for each policy: gains[0], and `runs` of it


def iterate(
    table: Table,
    discount: float,
    choice: np.ndarray,
    slack: float = TIE,
    margin: np.ndarray | float = 0.0,
    level: float = 0.0,
    given: float = math.nan,
) -> Solved:
    """Evaluate and improve `choice` until nothing is surely better, or rounding brings a policy back.

    A faint discount changes no digit of the average cost or its relative values. But it keeps them
    finite for a policy with several closed classes, or with a class that it takes e**1000 to leave.
    The costs are lowered by `margin`. Measuring them from `level` changes nothing but the rounding.
    """
    alpha = float(discount or FAINT * table.fastest())
    margin = np.full(len(choice), level + margin)
    steps: list[tuple[float, np.ndarray, np.ndarray]] = []
    seen: set[int] = set()
    q, stride, before = table.sizes.max(), 1, np.array([0, len(choice)])
    while True:
        u, gains, median, longest = _loops.evaluate(*table[:5], choice, margin, alpha, given)
        gains += level
        better, earliest, lowest, doubts = _loops.improve(*table[:5], choice, u, slack, NOTHING, alpha)
        states, picks = runs(choice)
        steps.append((gains.item(0), states, picks))
        changes, key = (better != choice).nonzero()[0], hash((states.tobytes(), picks.tobytes()))
        if not len(changes) or key in seen:
            return Solved(choice, earliest, u, gains, median, longest * alpha > 1e-3, lowest, doubts, steps)
        seen.add(key)
        down, up = 0 < before[0] - changes[-1] <= q, 0 < changes[0] - before[-1] <= q
        stride, before = 2 * stride if (down or up) and len(steps) < 500 else 1, changes
        if stride > 4:
            # Where a policy blocks the way, news of a better one spreads by only a state a step. So we run
            # ahead of it, twice as far each time; later steps undo what goes too far.
            edge = changes[0] if down else changes[-1]
            ahead = np.arange(max(edge - stride, 0), edge) if down else np.arange(edge, len(choice))[:stride]
            action = better[edge] % table.cost.shape[1]
            better[ahead[table.cost[ahead, action] < math.inf]] = action
            before, seen = np.union1d(changes, ahead), set()
        elif len(steps) >= PATIENCE and len(steps) % 2:
            # A threshold can also swing to and fro, and close in by only a state a swing. Any part of an
            # improvement is one too, so we go half the way, which bisects.
            order = np.argsort(abs(changes - median))
            near, far = np.array_split(changes[order], 2)
            better[far], before = choice[far], np.sort(near)
        elif len(steps) >= PATIENCE and len(changes) > 1:
            # News from below travels the whole way in one Gauss-Seidel sweep.
            swept = _loops.improve(*table[:5], choice, u, slack, gains + (margin - level), alpha)[0]
            better = swept if (swept != choice).any() else better
        choice = better


def solve_cut(table: Table, discount: float, given: float = math.nan) -> Solved:
    """Solve the first states of a longer problem, starting from the policy that pulls down hardest."""
    if table.up[-1].any():
        table = _with_fluid_end(table, discount)
    steep = np.full(len(table.up), 1e100)
    steep[-1] = 0
    start = _loops.improve(*table[:5], np.zeros(len(steep), np.int64), steep, TIE, NOTHING, 0.0)[1]
    solved = iterate(table, discount, start, given=given)
    if discount or not math.isnan(given) or not solved.split:
        return solved
    # The values of different classes lie too far apart for doubles, and choices in the states between them
    # drown in rounding. A less faint discount tells them apart.
    mild = iterate(table, 1e-9 * table.fastest(), solved.choice, level=solved.gains[0])
    kept = iterate(table, 0, mild.earliest, slack=2.0)  # with so much doubt, this only evaluates
    if kept.gains[0] > solved.gains[0] + 1e-12 * abs(solved.gains[0]):
        return solved
    return mild._replace(choice=kept.choice, gains=kept.gains, steps=solved.steps + kept.steps)


def runs(choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states in which a new action starts, and those actions."""
    new = np.ones(len(choice), bool)
    new[1:] = choice[1:] != choice[:-1]
    return new.nonzero()[0], choice[new]


def _with_fluid_end(table: Table, discount: float) -> Table:
    """Let the last state stand for all that follow: it is left only as fast as a long queue shrinks.

    Simply losing arrivals there would reward a server that gives up.
    """
    drift, up = table.drift(-1), table.up[-1]
    drains = np.isfinite(table.cost[-1]) & ((drift > 0) | (up == 0))
    if not (discount or drains.any()):
        return table
    cost, down = table.cost.copy(), table.down.copy()
    with np.errstate(invalid="ignore", divide="ignore"):
        down[-1] *= np.repeat(np.where(drift > 0, drift / (drift + up), 0), np.diff(table.first))
        if discount:  # a queue that goes on growing pays for that growth
            span = table.sizes.max()
            slope = np.nan_to_num((cost[-1] - cost[-1 - span :][0]) / span, posinf=0, neginf=0)
            cost[-1] += np.where(np.isfinite(drift), np.maximum(-drift, 0) * slope / discount, 0)
        else:
            cost[-1, ~drains] = math.inf
    return table._replace(cost=cost, down=down)
