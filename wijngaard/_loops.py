"""The sequential loops around the recursion: checks of the rates, error bounds and weighted sums.

Tables and wide numbers are laid out as in `_recursion`.
"""

import math

import numpy as np

from ._compile import at, compiled
from ._recursion import LARGE, SMALL

BLOCK, FAR = 32, 1024


@compiled
def accumulate(rates: np.ndarray) -> tuple[int, int]:
    """Turn each size's rate into the rate of dropping by at least that much, in place.

    Returns the number of states before the first with an unusable rate, and the number before the
    first whose upward rate is zero.
    """
    lines, count = rates.shape
    usable, rising = count, count
    for i in range(lines - 2, 0, -1):  # these loops have no branch, so they take several states at a time
        for n in range(count):
            rate, larger = rates[i, n], rates[i + 1, n]
            rates[i, n] = rate + larger if (rate >= 0) & (larger >= 0) else math.nan
    for n in range(count):
        up, down = rates[0, n], rates[1, n]
        usable = min(usable, count if (up >= 0) & (up < math.inf) & (down >= 0) & (down < math.inf) else n)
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
    stop, singly_until = begin, begin
    while stop < end:
        n, stop, power = stop, stop + 1, int(exponent[at(stop)])
        c = cost[at(n - begin)] if len(cost) else 1.0
        term = c * p[at(n)]
        bulk = abs(term)
        far = n + FAR < anchor or n >= max(anchor + FAR, window + len(steps))
        if far and singly_until <= n <= end - BLOCK:  # a block's plain sum adds little to the steps here
            block, block_bulk, mixed = 0.0, 0.0, False
            for j in range(n, n + BLOCK):
                each = (cost[at(j - begin)] if len(cost) else 1.0) * p[at(j)]
                block, block_bulk = block + each, block_bulk + abs(each)
                mixed |= exponent[at(j)] != power
            singly_until = n + BLOCK
            if SMALL < block_bulk < LARGE and not mixed:
                term, bulk, stop = block, block_bulk, n + BLOCK
        if not SMALL < bulk < LARGE:
            (a, a_power), (b, b_power) = math.frexp(c), math.frexp(p[n])
            term, bulk, power = a * b, abs(a * b), power + a_power + b_power
        if bulk and power != last:
            if size == 0 or power > scale:
                shrink = math.ldexp(1.0, max(scale - power, -2000)) if size else 0.0
                total, lost, size = total * shrink, lost * shrink, size * shrink
                rounded, cut, scale = rounded * shrink, cut * shrink, power
            last, factor = power, math.ldexp(1.0, power - scale) if power - scale > -1000 else 0.0
        term, bulk = term * factor, bulk * factor
        before, total = total, total + term
        added = total - before
        lost += (before - (total - added)) + (term - added)
        size += bulk
        upper = max(stop - 1, window)
        distance = stop - 1 - n - min(n, anchor)
        if upper - window < len(steps):
            rounded += bulk * (upper + distance + steps[at(upper - window)])
            cut += bulk * truncation[at(upper - window)]
        else:
            rounded += bulk * (max(upper, horizon) + distance)
    return total + lost, size, rounded, cut, scale


@compiled
def unscale(
    p: np.ndarray, exponent: np.ndarray, edges: np.ndarray, divisor: float, scale: int, out: np.ndarray
) -> None:
    """Fill `out` with p / (divisor * 2**scale), as plain doubles. The exponent changes only at `edges`."""
    divisor, power = math.frexp(divisor)
    for i in range(len(edges) - 1):
        shift = min(max(int(exponent[edges[i]]) - scale - power, -2200), 2000)
        # The power of two comes in two parts, as it may be too small for a double.
        half, rest = math.ldexp(1.0, shift // 2) / divisor, math.ldexp(1.0, shift - shift // 2)
        for n in range(edges[i], min(edges[i + 1], len(out))):
            out[at(n)] = p[at(n)] * half * rest
