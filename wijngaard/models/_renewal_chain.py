"""The chain of the number that arrivals find, made finite and handed to the solver.

One gap can empty the system, so downward jumps have no bound, and the solver's bound on a cut does not apply.
Instead the states from K on are folded into one. If the service rates are the same in all of them, that
loses nothing: p(n + 1) / p(n) is the mean number of visits to n + 1 between leaving n upward and coming back
to n or below, which for n >= K - 1 is one number, exp(-z). Service keeps this geometric shape, and so takes
customers out of the fold at the constant rate theta = sum over sizes s of rate(s) (1 - exp(-s z)). The
balance of a state in the fold then reads exp(-z) = E[exp(-theta gap)], which gives z.

Within a gap, service is uniformised: a Poisson clock ticks at the highest total rate, and each tick is a
service or nothing. So each transition probability is a sum of positive terms, and keeps its digits if tiny.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..bracket import Bracket
from ..chain import Chain
from ..errors import ModelError
from ..solver import solve
from . import _renewal_loops as loops
from ._renewal_gaps import Distributed, Observed, Points
from ._renewal_loops import TINY

MOST_STATES, MOST_TICKS, MOST_WORK = 4096, 4_000_000, 1e9


class Embedded:
    """The solved chain for `rates[i, n]`, the rate of a jump by `sizes[i]` from n; the last column goes on.

    `seen` and `time` are the distributions at arrivals and over time, each with the fold as its last entry.
    `error` estimates their relative error. `decay` is z, and `leaving` is theta.
    """

    def __init__(self, gaps: Observed | Distributed, sizes: np.ndarray, rates: np.ndarray) -> None:
        self.top = top = rates.shape[1] - 1
        total = rates.sum(axis=0)
        moving, clock = total[total > 0], total.max()
        tilt = 0.8 * moving.min()  # by Chernoff's bound, all service is over by the horizon but for exp(-46)
        horizon = (46 - np.log1p(-tilt / moving).sum()) / tilt
        points = gaps.points(_edges(gaps.mean, moving.min(), clock, horizon), clock)
        ticks = clock * min(horizon, points.times.max())
        if ticks > MOST_TICKS or ticks * top * len(sizes) > MOST_WORK:
            raise ModelError(
                f"a long gap would take {ticks:.3g} steps from each of {top:,} states: use fewer servers, "
                f"or service rates closer together than {moving.min():.3g} and {clock:.3g}"
            )
        self._jumps = np.minimum(sizes, top).astype(np.int64)
        self._moves = np.vstack([rates, clock - total]) / clock

        z, self.decay = _decay(points, sizes, rates[:, -1])
        theta = float(rates[:, -1] @ -np.expm1(-sizes * z))
        landing = rates[:, -1] @ _landings(sizes, top, z) / theta
        whole, after = _tick_counts(points, clock, ticks / clock, theta)

        matrix = np.zeros((top + 1, top + 1))
        for n in range(top):
            matrix[n] = self._serve(np.eye(1, top + 1, n + 1)[0], whole.chances, 1e-30)
            short = total[n + 1] * points.times < 700
            matrix[n, n + 1] = max(points.chances[short] @ np.exp(-total[n + 1] * points.times[short]), TINY)
        matrix[top] = self._serve(landing, after.chances)
        matrix[top, top] += math.exp(-z)
        self.seen = np.array(solve(Chain.from_matrix(matrix), tol=1e-6).pmf)
        for n in np.flatnonzero(matrix.diagonal(1) == TINY)[:1]:
            if self.seen[n + 1 :].sum() > 1e-290:
                raise ModelError(f"the chances of passing state {n} either way underflow: use closer rates")

        time = self._serve(np.append(0, self.seen[:-1]), whole.durations)
        time += self._serve(self.seen[-1] * landing, after.durations)
        time[top] += self.seen[-1] * -math.expm1(-z) / theta
        self.mean_gap = np.sum(points.times * points.chances)
        self.time = time / self.mean_gap

        # Each step of the recursion passes on the errors of two transition probabilities.
        each = 1e-12 + 2 * points.error + 2e-16 * (top + min(ticks, clock * np.sum(1 / moving)))
        spread = (self.decay.upper - self.decay.lower) * (1 + 1 / z) if z < 650 else 0.0
        self.error = 2 * (top + 1) * each + 4 * spread + points.mean_error + 2 * abs(self.time.sum() - 1)
        self.leaving = around(theta, spread + 1e-14)

    def _serve(self, start: np.ndarray, weights: np.ndarray, least: float = TINY) -> np.ndarray:
        return loops.spread(start, weights, self._jumps, self._moves, least)


class Ticks(NamedTuple):
    """For each k, the chance that a gap ends after k ticks, and its mean time between ticks k and k + 1."""

    chances: np.ndarray
    durations: np.ndarray


def around(value: float, error: float) -> Bracket:
    """An estimate with a relative error."""
    return Bracket(max(1 - error, 0.0), 1 + error, False) * float(value)


def _edges(mean: float, slowest: float, clock: float, horizon: float) -> np.ndarray:
    """Times between which exp(-rate t) and the chance of k ticks are smooth, wherever a double holds them."""
    short, long = min(mean, 1 / clock) / 16, 750 / slowest
    steps = np.geomspace(short, long, int(32 * math.log2(long / short)))
    roots = np.arange(100, math.sqrt(min(clock * horizon, MOST_TICKS)) + 2, 2)
    return np.concatenate([[1e-16 * short], steps, roots**2 / clock])


def _landings(sizes: np.ndarray, top: int, z: float) -> np.ndarray:
    """For each size, the chance that a jump from the geometric states above `top` ends in 0, ..., `top`."""
    depth = sizes[:, None] - 1 - np.arange(top, -1, -1)  # where in the fold the jump starts
    chances = np.where(depth >= 0, -math.expm1(-z) * np.exp(-z * depth.clip(0)), 0)
    chances[:, 0] = -np.expm1(-z * (depth[:, 0] + 1).clip(0))
    return chances


def _tick_counts(points: Points, clock: float, horizon: float, theta: float) -> tuple[Ticks, Ticks]:
    """The ticks in a whole gap, and those that follow leaving the fold.

    Of a longer gap only the last `horizon` is ticked off. Whoever left the fold before that is served by
    the end anyway, and the rest of the time is spent with nothing to serve.
    """
    from scipy.special import gammainc

    long = points.times > horizon * (1 + 1e-15)
    excess, rare = points.times[long] - horizon, points.chances[long]
    length = int(clock * horizon + 40 * math.sqrt(clock * horizon) + 400)
    near = loops.poisson(clock * points.times[~long], points.chances[~long], length)
    far = loops.poisson(np.array([clock * horizon]), np.ones(1), length)
    gone = -np.expm1(-theta * excess)
    after = loops.after_leaving(near + far * (rare @ np.exp(-theta * excess)), min(theta / clock, 1.0))

    def ticks(chances: np.ndarray, rest: float) -> Ticks:
        chances = chances[: np.flatnonzero(chances).max(initial=0) + 1]
        return Ticks(chances, np.append(np.cumsum(chances[:0:-1])[::-1] / clock, rest))

    rest = rare @ (excess * gone - gammainc(2, theta * excess) / theta)
    return ticks(near + far * rare.sum(), rare @ excess), ticks(after + far * (rare @ gone), rest)


def _decay(points: Points, sizes: np.ndarray, rates: np.ndarray) -> tuple[float, Bracket]:
    """The root z, and how far the error in the gaps could move it."""
    from scipy.optimize import brentq

    def surplus(log_z: float, error: float) -> float:
        z = math.exp(log_z)
        exponents = (rates @ np.expm1(-sizes * z)) * points.times
        change = np.sum(points.chances * np.expm1(exponents))
        if change > -0.5:
            return -math.log1p(change) / z - 1 + error
        return -math.log(max(np.sum(points.chances * np.exp(exponents)), TINY)) / z - 1 + error

    error, ends = 4e-15 + points.error + points.mean_error, (math.log(1e-90 / sizes.max()), math.log(700))
    if surplus(ends[0], -error) <= 0:
        raise ModelError(
            "with these gaps the load is so close to 1 that the queue is too long to compute: lower the "
            "load, or use gaps with a lighter tail"
        )
    low, z, high = (math.exp(brentq(surplus, *ends, (e,), 1e-15, maxiter=500)) for e in (-error, 0, error))
    slack = 2e-15 * (2 + abs(math.log(z)))
    return z, Bracket(low * (1 - slack), high * (1 + slack), False) if z < 650 else Bracket(
        649, math.inf, False
    )
