"""Textbook answers for the named models, in many digits and by routes that the package does not take."""

import functools

import mpmath

mp = mpmath.mp.clone()
mp.dps = 50


def holds(bracket, truth, certified=True):
    """Assert that the bracket is narrow, has this status and holds the truth."""
    low, high, slack = mp.mpf(str(bracket._low)), mp.mpf(str(bracket._high)), abs(truth) * mp.mpf("1e-21")
    assert low - slack <= truth <= high + slack, f"{bracket!r} misses {mp.nstr(truth, 15)}"
    assert bracket.relative_width <= 1e-9 and bracket.certified == certified


def agree(a, b):
    """Assert that two narrow brackets overlap."""
    assert 0 in a - b and max(a.relative_width, b.relative_width) < 1e-8, f"{a!r} is not {b!r}"


def birth_death(up, down, last):
    weights = [mp.mpf(1)]
    for n in range(last):
        weights.append(weights[-1] * up(n) / down(n + 1))
    total = mp.fsum(weights)
    return [w / total for w in weights]


@functools.cache
def erlang_b(load, servers):
    """1/B is the sum of c! / ((c - k)! a**k) over k."""
    term = total = mp.mpf(1)
    for n in range(servers, 0, -1):
        term *= mp.mpf(n) / load
        total += term
        if term < total * mp.eps:
            break
    return 1 / total


def erlang_c(load, servers):
    b = erlang_b(load, servers)
    return b / (1 - mp.mpf(load) / servers * (1 - b))


def poisson_below(k, mean):
    return mp.gammainc(k, mean, regularized=True) if k > 0 else mp.mpf(0)


def tagged_customer(place, speed, theta, t):
    """The chances of being served by t and of still waiting then, from the matrix exponential's series."""
    speed, theta = mp.mpf(speed), mp.mpf(theta)
    rate = speed + place * theta
    now, served, waiting = [0] * place + [mp.mpf(1)], 0, 0  # now[0]: in service
    weight = mp.exp(-rate * t)
    for k in range(1, int(2 * rate * t) + 60 + place):
        served, waiting = served + weight * now[0], waiting + weight * sum(now[1:])
        moved = [now[i] * (speed + (i - 1) * theta) / rate for i in range(1, place + 1)] + [0]
        now = [moved[i] + now[i] * ((place - i) * theta / rate if i else 1) for i in range(place + 1)]
        weight *= rate * t / k
    return served, waiting


def bulk(lam, mu, most, least):
    """Neuts's (1967) rule: the chances of each idle state and of busy with none waiting, and the decay."""
    lam, mu = mp.mpf(lam), mp.mpf(mu)
    low, high = mp.mpf(0), mp.mpf(1)
    for _ in range(170):
        r = (low + high) / 2
        low, high = (r, high) if mu * r * (1 - r**most) / (1 - r) < lam else (low, r)
    idle = [mu / lam * (1 - r ** (j + 1)) / (1 - r) for j in range(least)]
    total = mp.fsum(idle) + 1 / (1 - r)
    return [p / total for p in idle], 1 / total, r


@functools.cache
def shortfall(lam, mu, q, count):
    """The first probabilities of the inventory chain, by the series of Galliher, Morse and Simond (1959)."""
    load = mp.mpf(lam) / mu
    last = 6 * int(load) + count // q + 60
    with mp.workdps(60 + 2 * int(load)):
        moments = [mp.mpf(1)]
        for r in range(1, last):
            moments.append(moments[-1] / ((1 + r / load) ** q - 1))
        return [
            mp.fsum(
                (-1) ** (r - m) * mp.binomial(r, m) * moments[r] * (1 + r / load) ** (q - 1 - j)
                for r in range(m, last)
            )
            / q
            for m, j in (divmod(n, q) for n in range(count))
        ]
