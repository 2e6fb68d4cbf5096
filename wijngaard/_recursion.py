"""Wijngaard's recursion and its transpose, rescaled by powers of two so that no value is out of range.

In the table `rates`, rates[0, n] is the upward rate and rates[row[d], n] is D(n, d), the rate of dropping
from n by at least d, for d = 1, ..., q = len(row) - 1. A value x(n) is held as x[n] * 2**exponent[n].
"""

import math

import numpy as np

from ._compile import at, compiled, part

SMALL, LARGE = 2.0**-400, 2.0**400  # beside a number in this range, an underflow is far below one rounding
SHORT_SUM = 32  # longer sums carry their rounding errors along


def roundings(sizes: int, q: int) -> int:
    """How often a step of `recur` rounds: once in a product, then in the sum, and twice to divide."""
    return 1 + (q - 1 if q <= 3 or (sizes > 1 and q <= SHORT_SUM) else 4) + 2


@compiled
def recur(
    rates: np.ndarray, row: np.ndarray, x: np.ndarray, exponent: np.ndarray, origin: int, begin: int, end: int
) -> None:
    """Fill in the states from `begin` up to, or down to, `end`. Nothing is subtracted.

    Upward from `origin` it gives g:    up(n) x(n) = sum over d of D(n, d) x(n - d).
    Downward from `origin` it gives p:  up(n) x(n) = sum over d of D(n + d, d) x(n + d).

    `exponent` must start as zeros, which take no memory for as long as they stay so.
    """
    q, step = len(row) - 1, 1 if begin > origin else -1
    flat = rates.ravel()
    place = row * rates.shape[1] + np.arange(q + 1) * (step < 0)  # term d has the rate flat[place[d] + n]
    n, aligned = begin, True  # aligned: the last q values share one exponent
    for d in range(2, min(q, abs(begin - origin)) + 1):
        aligned &= exponent[begin - step * d] == exponent[begin - step]
    while n != end:
        if aligned:
            first, scale = n, exponent[n - step]
            if q == 1:
                n = _multiply(flat, place[1], x, n, end, step)
            elif len(rates) == 2 and q > 3:
                n = _slide(flat, place, x, origin, n, end, step)
            else:
                n = _run(flat, place, x, origin, n, end, step)
            for j in range(first, n if scale else first, step):
                exponent[j] = scale
        if n != end and not (aligned and _rescale(x, exponent, n - step, min(q, abs(n - origin)), step)):
            if len(rates) == 2 and q > SHORT_SUM:  # careful steps would each take a time q
                return _slide_apart(flat, q, x, exponent, origin, n, end, step)
            aligned = _careful_step(flat, place, x, exponent, origin, n, step)
            n += step


@part
def _add(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add to a sum and keep exactly what rounding loses (Ogita, Rump and Oishi 2005, Sum2).

    In the end total + lost is as good as a sum that was rounded twice.
    """
    after = total + term
    added = after - total
    return after, lost + ((total - (after - added)) + (term - added))


@part
def _run(
    flat: np.ndarray, place: np.ndarray, x: np.ndarray, origin: int, begin: int, end: int, step: int
) -> int:
    """Take steps in plain doubles; returns the first state that is out of their range, or `end`."""
    q, latest = len(place) - 1, x[begin - step]
    for n in range(begin, end, step):
        total, lost = 0.0, 0.0
        for d in range(min(q, abs(n - origin)), 1, -1):
            term = flat[at(place[at(d)] + n)] * x[at(n - step * d)]
            total, lost = _add(total, lost, term) if q > SHORT_SUM else (total + term, 0.0)
        total = (total + lost) + flat[at(place[1] + n)] * latest
        x[at(n)] = latest = total * (1 / flat[at(n)])
        if not (SMALL < total < LARGE and SMALL < latest < LARGE):
            return n
    return end


@part
def _multiply(flat: np.ndarray, place: int, x: np.ndarray, begin: int, end: int, step: int) -> int:
    """`_run` for births and deaths, where each value is a multiple of the last."""
    latest = x[begin - step]
    for n in range(begin, end, step):
        ratio = flat[at(place + n)] / flat[at(n)]
        x[at(n)] = latest = ratio * latest
        if not (ratio > SMALL and SMALL < latest < LARGE):
            return n
    return end


@part
def _slide(
    flat: np.ndarray, place: np.ndarray, x: np.ndarray, origin: int, begin: int, end: int, step: int
) -> int:
    """`_run` for a single size of jump, in a time that does not depend on the size.

    The sum is then over a sliding window. Every q steps we take the sums of its newest 1, ..., q terms;
    until the next time, the window is one of those, plus the terms that have come since, plus the last.
    """
    q, down = len(place) - 1, flat[len(flat) // 2 :]
    newest, kept, since, lost, last = np.empty(q + 1), 0, 0.0, 0.0, 0.0
    for n in range(begin, end, step):
        if not kept:
            since, lost = 0.0, 0.0
            for d in range(1, q + 1):
                if d <= abs(n - origin):
                    j = at(n - step * d)
                    since, lost = _add(since, lost, x[j] * (down[j] if step < 0 else 1.0))
                newest[at(d)] = since + lost
            kept, since, lost, last = q, 0.0, 0.0, 0.0
        total = ((since + lost) + newest[at(kept)] + last) * (1.0 if step < 0 else down[at(n)])
        x[at(n)] = latest = total * (1 / flat[at(n)])
        if not (SMALL < total < LARGE and SMALL < latest < LARGE):
            return n
        since, lost = _add(since, lost, last)
        last, kept = latest * (down[at(n)] if step < 0 else 1.0), kept - 1
    return end


@part
def _rescale(x: np.ndarray, exponent: np.ndarray, latest: int, count: int, step: int) -> bool:
    """Scale the last `count` values so that x[latest] is near 1, if it is far off and that is exact."""
    power = math.frexp(x[latest])[1]
    factor, window = math.ldexp(1.0, -power), range(latest, latest - step * count, -step)
    for j in window:
        if abs(power) < 200 or (x[j] and not 2.0**-1000 < x[j] * factor < 2.0**1000):
            return False
    for j in window:
        x[j], exponent[j] = x[j] * factor, exponent[j] + power
    return True


@part
def _careful_step(
    flat: np.ndarray, place: np.ndarray, x: np.ndarray, exponent: np.ndarray, origin: int, n: int, step: int
) -> bool:
    """One step with all exponents kept apart. Then give its exponent to the values that the next step reads.

    Returns whether they could all take it exactly.
    """
    q = len(place) - 1
    known, reach = (0.0, 0.0, 0), min(q, abs(n - origin))
    for d in range(reach, 0, -1):
        j = n - step * d
        (a, a_power), (b, b_power) = math.frexp(flat[place[d] + n]), math.frexp(x[j])
        known = _add_apart(known, a * b, a_power + b_power + int(exponent[j]))
    (total, lost, scale), (up, up_power) = known, math.frexp(flat[n])
    scale = scale - up_power if total else int(exponent[n - step])
    x[n], exponent[n], aligned = (total + lost) / up, scale, True
    for d in range(1, min(reach, q - 1) + 1):
        j = n - step * d
        shift = int(exponent[j]) - scale if x[j] else 0
        if abs(math.frexp(x[j])[1] + shift) < 1000:
            x[j], exponent[j] = math.ldexp(x[j], shift), scale
        else:
            aligned = False
    return aligned


@part
def _add_apart(known: tuple[float, float, int], term: float, power: int) -> tuple[float, float, int]:
    """`_add` for a sum (total + lost) * 2**scale and a term * 2**power."""
    total, lost, scale = known
    if not term:
        return known
    if not total or power > scale:
        shrink = math.ldexp(1.0, max(scale - power, -2000)) if total else 0.0
        total, lost, scale = total * shrink, lost * shrink, power
    total, lost = _add(total, lost, math.ldexp(term, max(power - scale, -2000)))
    return total, lost, scale


@part
def _slide_apart(
    flat: np.ndarray,
    q: int,
    x: np.ndarray,
    exponent: np.ndarray,
    origin: int,
    begin: int,
    end: int,
    step: int,
) -> None:
    """`_slide` with all exponents kept apart, for a window that spans more than the range of a double."""
    down, newest, powers = flat[len(flat) // 2 :], np.empty(q + 1), np.empty(q + 1, np.int64)
    for first in range(begin, end, step * q):
        known = (0.0, 0.0, 0)
        for d in range(1, q + 1):
            if d <= abs(first - origin):
                j = first - step * d
                (a, a_power), (b, b_power) = math.frexp(down[j] if step < 0 else 1.0), math.frexp(x[j])
                known = _add_apart(known, a * b, a_power + b_power + int(exponent[j]))
            newest[d], powers[d] = known[0] + known[1], known[2]
        known = (0.0, 0.0, 0)
        for i in range(min(q, abs(end - first))):
            n = first + step * i
            total, lost, scale = _add_apart(known, newest[q - i], int(powers[q - i]))
            (a, a_power), (up, up_power) = math.frexp(down[n]), math.frexp(flat[n])
            b, b_power = math.frexp((total + lost) * (1.0 if step < 0 else a) / up)
            power = scale + b_power - up_power + (0 if step < 0 else a_power)
            x[n], exponent[n] = b, power if b else exponent[n - step]
            known = _add_apart(known, b * (a if step < 0 else 1.0), power + (a_power if step < 0 else 0))
