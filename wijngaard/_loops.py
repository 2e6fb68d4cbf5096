"""The sequential loops. Each has one source, which numba compiles and which also runs as plain Python.

There is no fast-math: the bounds count every rounding. A number too wide for a double is a pair, worth
mantissa * 2**exponent. In the table `rates`, rates[0, n] is the upward rate and rates[row[d], n] is
D(n, d), the rate of dropping from n by at least d, for d = 1, ..., q = len(row) - 1.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

SMALL, LARGE = 2.0**-400, 2.0**400  # between these, what underflows beside a number is far below one rounding
SHORT_SUM = 32  # longer sums carry their rounding errors along (Ogita, Rump and Oishi 2005, Sum2)

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """Compile `loop` when it is first called, or run it as it is where numba is missing."""

    @functools.cache
    def runnable() -> Callable[..., Any]:
        try:
            import numba
        except ImportError:
            return np.errstate(all="ignore")(loop)
        try:
            return numba.njit(loop, cache=True, nogil=True, error_model="numpy")
        except RuntimeError:  # no folder to keep the cache in
            return numba.njit(loop, nogil=True, error_model="numpy")

    return cast(Loop, functools.wraps(loop)(lambda *arguments: runnable()(*arguments)))


@compiled
def accumulate(rates: np.ndarray) -> tuple[int, int]:
    """Turn each size's rate into the rate of dropping by at least that much, in place.

    Returns the number of states before the first with an unusable rate, and the number before the
    first whose upward rate is zero. A negative rate becomes NaN.
    """
    lines, count = rates.shape
    for i in range(lines - 1, 0, -1):
        line, larger = rates[i], rates[min(i + 1, lines - 1)]
        for n in range(count):
            line[n] = line[n] + (larger[n] if i < lines - 1 else 0.0) if line[n] >= 0 else math.nan
    usable, rising = count, count
    for n in range(count):
        if not (0 < rates[0, n] < math.inf and rates[1, n] < math.inf):
            if rates[0, n] != 0 or not rates[1, n] < math.inf:
                usable = n
                break
            rising = min(rising, n)
    return usable, rising


@compiled
def first_fall(rates: np.ndarray, begins: np.ndarray, highest: np.ndarray, slack: float) -> tuple[int, int]:
    """The first state and line at which the promise is broken, or (-1, -1).

    Line 0 is the total downward rate, and line i is rates[i] over the upward rate; line i is checked from
    state begins[i] on. `highest` holds each line's record, and is updated.
    """
    state, line = -1, -1
    for i in range(len(highest)):
        for n in range(begins[i], rates.shape[1] if state < 0 else state):
            value = rates[i, n] / rates[0, n] if i else rates[1, n]
            if value < highest[i] * (1 - slack):
                state, line = n, i
                break
            if value > highest[i]:
                highest[i] = value
    return state, line


@compiled
def last_rise(rates: np.ndarray, sizes: np.ndarray) -> int:
    """The last state whose drift is not downward."""
    for n in range(rates.shape[1] - 1, 0, -1):
        fall = 0.0
        for i in range(1, len(sizes)):
            fall += rates[i, n] * (min(sizes[i], n) - min(sizes[i - 1], n))
        if fall <= rates[0, n]:
            return n
    return 0


@compiled
def pull(rates: np.ndarray, n: int, row: np.ndarray, reach: int, log_y: float) -> tuple[float, float]:
    """The sum of D(n, d) / up(n) / y**d over d <= reach, and the mean of d with these weights."""
    total, moment, y = 0.0, 0.0, math.exp(log_y)
    for d in range(reach, 0, -1):
        ratio = min(rates[row[d], n] / rates[0, n], 1e280)
        total, moment = (total + ratio) / y, (moment + d * ratio) / y
    return total, moment / total if total else 1.0


@compiled
def recur(
    rates: np.ndarray, row: np.ndarray, x: np.ndarray, exponent: np.ndarray, origin: int, begin: int, end: int
) -> None:
    """Wijngaard's recursion, or its transpose, for the states from `begin` up to or down to `end`.

    Upward from `origin` it gives g:    up(n) x(n) = sum over d of D(n, d) x(n - d).
    Downward from `origin` it gives p:  up(n) x(n) = sum over d of D(n + d, d) x(n + d).

    Nothing is subtracted. Each x(n) is rounded once in the products, min(q - 1, SHORT_SUM) times at most
    in the sum (twice in a long one), and once in the division. Scaling by powers of two is exact.
    """
    q, step = len(row) - 1, 1 if begin > origin else -1
    aligned, scale = False, 0  # whether the last q values all have the exponent `scale`
    for n in range(begin, end, step):
        reach = min(q, abs(n - origin))
        if aligned:
            total, lost = 0.0, 0.0
            for d in range(reach, 0, -1):
                j = n - step * d
                term = rates[row[d], max(n, j)] * x[j]
                before, total = total, total + term
                if q > SHORT_SUM:
                    lost += min(before, term) - (total - max(before, term))
            total += lost
            x[n], exponent[n] = total / rates[0, n], scale
            if SMALL < total < LARGE and SMALL < x[n] < LARGE:
                continue

        # The same step with every exponent kept apart, for when doubles would overflow or underflow.
        total, lost = 0.0, 0.0
        for d in range(reach, 0, -1):
            j = n - step * d
            (a, a_power), (b, b_power) = math.frexp(rates[row[d], max(n, j)]), math.frexp(x[j])
            if a * b > 0:
                power = a_power + b_power + int(exponent[j])
                if total == 0 or power > scale:
                    shrink = math.ldexp(1.0, max(scale - power, -2000)) if total else 0.0
                    total, lost, scale = total * shrink, lost * shrink, power
                term = math.ldexp(a * b, max(power - scale, -2000))
                before, total = total, total + term
                lost += min(before, term) - (total - max(before, term))
        up, up_power = math.frexp(rates[0, n])
        scale -= up_power if total else 0
        x[n], exponent[n], aligned = (total + lost) / up, scale, True
        for d in range(1, min(reach, q - 1) + 1):
            j = n - step * d
            shift = int(exponent[j]) - scale if x[j] else 0
            if abs(math.frexp(x[j])[1] + shift) < 1000:
                x[j], exponent[j] = math.ldexp(x[j], shift), scale
            else:
                aligned = False


@compiled
def climbs(g: np.ndarray, exponent: np.ndarray, begin: int, end: int) -> None:
    """Overwrite g(n) with G(n - 1) / G(n) for begin < n < end, where G sums g from `begin` on.

    That is the chance of climbing from n to n + 1 before dropping to `begin` or below.
    """
    total, scale = g[begin], int(exponent[begin])
    for n in range(begin + 1, end):
        shift = int(exponent[n]) - scale
        if shift or not SMALL < g[n] < LARGE:
            mantissa, power = math.frexp(g[n])
            shift = shift + power if mantissa else 0
            if shift > 0:
                total, scale, shift = math.ldexp(total, max(-shift, -2000)), scale + shift, 0
            g[n] = math.ldexp(mantissa, max(shift, -2000))
        total, g[n] = total + g[n], total / (total + g[n])


@compiled
def influences(climb: np.ndarray, beyond: int, cut: float) -> tuple[np.ndarray, np.ndarray]:
    """From the chances of climbing one state, each state's truncation error and extra rounding steps.

    `beyond` states follow the last; `cut` is 1 if the chain was cut off after them and 0 if it ends there.
    The arrays stop before the first state whose chance of reaching the cut is over a half.
    """
    count = len(climb)
    truncation, steps, visits = np.empty(count), np.empty(count), float(beyond)
    for n in range(count - 1, -1, -1):
        cut, visits = cut * climb[n], climb[n] * (1 + visits)
        if cut < SMALL:  # far below the rounding error, and slow to compute with
            cut = 0.0
        if cut > 0.5:
            count = n
        else:
            truncation[n], steps[n] = cut / (1 - cut), min(2 * visits, len(climb) + beyond - n)
    return truncation[:count], steps[:count]


@compiled
def weigh(
    p: np.ndarray,
    exponent: np.ndarray,
    cost: np.ndarray,
    begin: int,
    end: int,
    errors: tuple[int, int, int, np.ndarray, np.ndarray],
) -> tuple[float, float, float, float, int]:
    """The sum of cost[n - begin] p(n) over begin <= n < end; an empty `cost` stands for ones.

    Returns that sum; the sums of the terms' sizes, of size times rounding steps, and of size times
    truncation error; and the exponent of all four. The first is rounded three times, relative to the second.
    """
    anchor, window, horizon, truncation, steps = errors
    total, lost, size, rounded, cut = 0.0, 0.0, 0.0, 0.0, 0.0
    scale, last, factor = 0, 0, 0.0
    for n in range(begin, end):
        c = cost[n - begin] if len(cost) else 1.0
        term, power = c * p[n], int(exponent[n])
        if not SMALL < abs(term) < LARGE:
            (a, a_power), (b, b_power) = math.frexp(c), math.frexp(p[n])
            term, power = a * b, power + a_power + b_power
            if term == 0:
                continue
        if power != last or size == 0:
            if size == 0 or power > scale:
                shrink = math.ldexp(1.0, max(scale - power, -2000)) if size else 0.0
                total, lost, size = total * shrink, lost * shrink, size * shrink
                rounded, cut, scale = rounded * shrink, cut * shrink, power
            last, factor = power, math.ldexp(1.0, power - scale) if power - scale > -1000 else 0.0
        term *= factor
        before, total = total, total + term
        added = total - before
        lost += (before - (total - added)) + (term - added)
        size += abs(term)
        upper = max(n, window)
        if upper - window < len(steps):
            rounded += abs(term) * (upper - min(n, anchor) + steps[upper - window])
            cut += abs(term) * truncation[upper - window]
        else:
            rounded += abs(term) * (max(upper, horizon) - min(n, anchor))
    return total + lost, size, rounded, cut, scale


@compiled
def unscale(p: np.ndarray, exponent: np.ndarray, divisor: float, scale: int) -> np.ndarray:
    """p / (divisor * 2**scale) as plain doubles."""
    out = np.empty(len(p))
    divisor, power = math.frexp(divisor)
    for n in range(len(p)):
        shift = int(exponent[n]) - scale - power
        out[n] = math.ldexp(p[n] / divisor, shift) if shift > -2200 and p[n] else 0.0
    return out
