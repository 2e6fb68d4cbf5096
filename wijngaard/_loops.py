"""The sequential loops around the recursion: checks of the rates, error bounds and weighted sums.

Tables and wide numbers are laid out as in `_recursion`.
"""

import math

import numpy as np

from ._compile import at, compiled
from ._recursion import LARGE, SMALL


@compiled
def accumulate(rates: np.ndarray) -> tuple[int, int]:
    """Turn each size's rate into the rate of dropping by at least that much, in place.

    Returns the number of states before the first with an unusable rate, and the number before the
    first whose upward rate is zero. A negative rate becomes NaN.
    """
    lines, count = rates.shape
    for i in range(lines - 1, 0, -1):
        for n in range(count):
            larger = rates[i + 1, n] if i + 1 < lines else 0.0
            rates[i, n] = rates[i, n] + larger if rates[i, n] >= 0 else math.nan
    usable, rising = count, count
    for n in range(count):  # written without a branch, so that it takes several states at a time
        up, down = rates[0, n], rates[1, n]
        usable = min(usable, count if (up >= 0) & (up < math.inf) & (down < math.inf) else n)
        rising = min(rising, count if up else n)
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
def mode(p: np.ndarray, exponent: np.ndarray) -> int:
    """The state with the largest weight, or one near it."""
    best, record, scale = len(p) - 1, 0.0, exponent[-1]
    for n in range(len(p) - 1, -1, -1):
        if exponent[at(n)] != scale and p[at(n)]:
            scale = exponent[at(n)]
            record = p[best] * 2.0 ** min(max(exponent[best] - scale, -1000), 1000)
        if p[at(n)] > record:
            best, record = n, p[at(n)]
    return best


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
    scale, last, factor = 0, 2**62, 0.0  # terms with the exponent `last` are multiplied by `factor`
    for n in range(begin, end):
        c = cost[at(n - begin)] if len(cost) else 1.0
        term, power = c * p[at(n)], int(exponent[at(n)])
        if not (SMALL < abs(term) < LARGE and power == last):
            (a, a_power), (b, b_power) = (term, 0), (1.0, 0)
            if not SMALL < abs(term) < LARGE:
                (a, a_power), (b, b_power) = math.frexp(c), math.frexp(p[n])
            if a * b == 0:
                continue
            term, last = a * b, power + a_power + b_power
            if size == 0 or last > scale:
                shrink = math.ldexp(1.0, max(scale - last, -2000)) if size else 0.0
                total, lost, size = total * shrink, lost * shrink, size * shrink
                rounded, cut, scale = rounded * shrink, cut * shrink, last
            factor = math.ldexp(1.0, last - scale) if last - scale > -1000 else 0.0
        if not factor:
            continue
        term *= factor
        before, total = total, total + term
        added = total - before
        lost += (before - (total - added)) + (term - added)
        size += abs(term)
        upper = max(n, window)
        if upper - window < len(steps):
            rounded += abs(term) * (upper - min(n, anchor) + steps[at(upper - window)])
            cut += abs(term) * truncation[at(upper - window)]
        else:
            rounded += abs(term) * (max(upper, horizon) - min(n, anchor))
    return total + lost, size, rounded, cut, scale


@compiled
def unscale(p: np.ndarray, exponent: np.ndarray, divisor: float, scale: int, out: np.ndarray) -> None:
    """Fill `out` with p / (divisor * 2**scale), as plain doubles."""
    divisor, power = math.frexp(divisor)
    last, half, rest = 2**62, 0.0, 0.0
    for n in range(len(out)):
        if exponent[n] != last:  # the power of two in two parts, as it may be too small for a double
            last = int(exponent[n])
            shift = min(max(last - scale - power, -2200), 2000)
            half, rest = math.ldexp(1.0, shift // 2) / divisor, math.ldexp(1.0, shift - shift // 2)
        out[n] = p[n] * half * rest
