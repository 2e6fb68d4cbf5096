"""The wait of a customer who joins a queue at a given place, 1 being the front.

The servers finish at the rate `speed`, and each customer in the queue gives up at the rate theta. One who
never gave up would wait V, a sum of exponentials with the rates speed + i theta for i < place. Then
exp(-theta V) has the beta distribution with parameters (speed / theta, place). So each chance is one
incomplete beta function, however long the queue is. That also serves in the limit of no abandonment, where V
has a gamma distribution: scipy's incomplete gamma function loses digits from about a million places on.
"""

import math
from collections.abc import Callable

import numpy as np

PATIENT = 1e25  # a speed / theta above this cannot be told from infinity


def served_within(place: np.ndarray, speed: float, theta: float, t: float) -> np.ndarray:
    """The chance that service starts within t, which is E[exp(-theta V); V <= t].

    The factor exp(-theta V) turns V into the wait of servers that are faster by theta.
    """
    return speed / (speed + place * theta) * stages(place, speed + theta, theta, t, over=False)


def still_waiting(place: np.ndarray, speed: float, theta: float, t: float) -> np.ndarray:
    """The chance of being in the queue after t, which is exp(-theta t) P(V > t)."""
    return (math.exp(-theta * t) if theta else 1.0) * stages(place, speed, theta, t, over=True)


def stages(place: np.ndarray, speed: float, theta: float, t: float, *, over: bool) -> np.ndarray:
    """P(V > t) or P(V <= t), each from the function that keeps its digits. At place 0, V is 0."""
    from scipy.special import betainc, betaincc

    shape, x = (speed / theta, theta * t) if theta * PATIENT > speed else (PATIENT, speed * t / PATIENT)

    def chance(k: np.ndarray) -> np.ndarray:
        if x > 1:
            values = (betainc if over else betaincc)(shape, k, math.exp(-x))
        else:
            values = (betaincc if over else betainc)(k, shape, -math.expm1(-x))
        return np.where(k > 0, values, float(not over))

    return _monotone(chance, place)


def _monotone(f: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """f(x) for a monotone f and a sorted x, without evaluating the long stretches where it is 0 or 1."""
    if len(x) <= 256:
        return f(x)
    first, last = f(x[[0, -1]])
    if first == last:
        return np.full(len(x), first)
    return np.concatenate([_monotone(f, half) for half in np.array_split(x, 2)])
