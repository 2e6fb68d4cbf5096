"""`Renewal` against published values, closed forms, other chains and a simulation."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import simpy
from scipy import linalg, stats

import wijngaard as wg
from wijngaard.models import MultiServer, Renewal


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


def holds(bracket, truth):
    assert not bracket.certified
    assert bracket.lower <= truth <= bracket.upper
    assert bracket.relative_width <= 1e-7


def agree(bracket, other):
    assert bracket.lower <= other.upper and other.lower <= bracket.upper
    assert bracket.value == pytest.approx(other.value, rel=1e-7, abs=1e-280)


def takacs(transform, mu, c):
    """The chance of waiting in GI/M/c, and the rate of the exponential wait, by Takács's formula."""
    mu, low, high = mpmath.mpf(mu), mpmath.mpf(-100), mpmath.mpf(0)
    for _ in range(64):
        middle = (low + high) / 2
        x = mpmath.exp(middle)
        low, high = (middle, high) if 1 - transform(c * mu * x) > x else (low, middle)
    for _ in range(30 if x > 0.999 else 0):  # 1 - x is tiny, and needs digits of its own
        x = 1 - transform(c * mu * x)
    total, product = 1 / x, 1
    for j in range(1, c + 1):
        phi = transform(j * mu)
        product *= phi / (1 - phi)
        total += mpmath.binomial(c, j) / (product * (1 - phi)) * (c * (1 - phi) - j) / (c * x - j)
    return 1 / (x * total), c * mu * x


# Gaps, each with its Laplace transform.


def observed(gaps):
    return gaps, lambda s: mpmath.fsum(mpmath.exp(-s * gap) for gap in gaps) / len(gaps)


def gamma(shape, scale=1, loc=0):
    return stats.gamma(shape, loc, scale), lambda s: mpmath.exp(-s * loc) * (1 + s * scale) ** -shape


def pareto(shape, scale=1):
    return stats.pareto(shape, 0, scale), lambda s: shape * mpmath.expint(mpmath.mpf(shape) + 1, s * scale)


def flat(low, high):
    return lambda s: (mpmath.exp(-s * low) - mpmath.exp(-s * high)) / (s * (mpmath.mpf(high) - low))


def sampled(gaps, gap_of, density, low, high):
    """The transform by the trapezoid rule, in a variable where that converges very quickly."""
    u = np.linspace(low, high, 4001)
    times, weights = gap_of(u), density(u) / density(u).sum()
    return gaps, lambda s: 1 + mpmath.mpf(math.fsum(weights * np.expm1(-float(s) * times)))


class Bursts(stats.rv_continuous):
    def _pdf(self, x):
        return 0.75 * 4 * np.exp(-4 * x) + 0.25 / 8 * np.exp(-x / 8)

    def _stats(self):
        return 0.75 / 4 + 0.25 * 8, None, None, None


GAPS = {
    "constant": observed([2.0]),
    "zeros and ties": observed([0, 0, 1, 1, 2.5, 40]),
    "long unit": gamma(2, 1e6),
    "short unit": gamma(2, 1e-6),
    "pole at zero": gamma(0.02),
    "shifted pole": gamma(0.1, loc=1),
    "narrow": gamma(10_000),
    "infinite variance": pareto(1.5),
    "barely a mean": pareto(1.1, 1e-6),
    "uniform": (stats.uniform(0, 2), flat(0, 2)),
    "narrow uniform": (stats.uniform(1, 2**-30), flat(1, 1 + 2**-30)),
    "two poles": (stats.beta(0.25, 0.5), lambda s: mpmath.hyp1f1(0.25, 0.75, -s)),
    "histogram": (
        stats.rv_histogram(([1, 0, 3], [0, 0.3, 1.1, 1.7]), density=False),
        lambda s: (flat(0, 0.3)(s) + 3 * flat(1.1, 1.7)(s)) / 4,
    ),
    "only a density": (Bursts(a=0)(), lambda s: 3 / (4 + s) + 0.25 / (1 + 8 * s)),
    "shifted lattice": (stats.poisson(3, loc=0.1), lambda s: mpmath.exp(3 * mpmath.expm1(-s) - 0.1 * s)),
    "two values": (stats.rv_discrete(values=([0.5, 2], [0.5, 0.5]))(loc=1), observed([1.5, 3])[1]),
}
MORE_GAPS = {
    "lognormal": sampled(stats.lognorm(3), lambda u: np.exp(3 * u), stats.norm.pdf, -12, 15),
    "Weibull": sampled(stats.weibull_min(0.2), lambda u: np.exp(5 * u), stats.gumbel_l.pdf, -50, 5),
    "long lattice": (stats.geom(2**-19), lambda s: 2**-19 / (mpmath.expm1(s) + 2**-19)),
}


def check_against_takacs(gaps, transform, servers, load):
    mu = Renewal(gaps, 1).arrival_rate / load / servers
    result = Renewal(gaps, mu, servers).solve()
    p_wait, rate = takacs(transform, mu, servers)
    holds(result.p_wait, p_wait)
    holds(result.wait, p_wait / rate)
    holds(result.service_level(float(1 / rate)), 1 - p_wait / mpmath.e)
    holds(result.wait_tail(float(3 / rate)), p_wait / mpmath.e**3)
    holds(result.utilization, load)
    agree(result.time_in_system, result.wait + 1 / mu)  # Little's law


def test_published_values():
    # The tests of the LINE solver have 0.34436134719818751 for the first. Both are given to 22 digits.
    holds(Renewal(stats.gamma(2, scale=0.25), 1.5, 2).solve().wait, Fraction("0.3443613471982044159373"))
    holds(Renewal(2.0, 1, 1).solve().wait, Fraction("0.2550009749159752657749"))


@pytest.mark.parametrize(("servers", "load"), [(1, 0.99), (3, 0.6), (4, 0.02)])
@pytest.mark.parametrize("name", GAPS)
def test_closed_form(name, servers, load):
    check_against_takacs(*GAPS[name], servers, load)


@pytest.mark.parametrize("name", MORE_GAPS)
def test_closed_form_with_very_long_gaps(name):
    check_against_takacs(*MORE_GAPS[name], 2, 0.9)


@pytest.mark.parametrize("name", ["constant", "zeros and ties", "pole at zero"])
def test_two_hundred_servers(name):
    check_against_takacs(*GAPS[name], 200, 0.95)


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs scipy 1.15")
def test_a_mixture_with_a_hidden_peak():
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=50, b=50.001)]
    gaps = stats.Mixture(parts, weights=[0.75, 0.25])
    check_against_takacs(gaps, lambda s: 0.75 * flat(0, 1)(s) + 0.25 * flat(50, 50.001)(s), 3, 0.8)


def test_one_server_has_geometric_distributions():
    result = Renewal(2.0, 1).solve()
    sigma = -mpmath.lambertw(-2 * mpmath.exp(-2)).real / 2
    for n in 1, 2, 50:
        holds(result.at_arrivals.probability(n), (1 - sigma) * sigma**n)
        holds(result.distribution.tail(n), 0.5 * sigma ** (n - 1))
    holds(result.found, sigma / (1 - sigma))
    holds(result.in_system, 0.5 / (1 - sigma))
    pmf = result.at_arrivals.pmf
    assert pmf == pytest.approx([float((1 - sigma) * sigma**n) for n in range(len(pmf))], rel=1e-9)
    assert 0 < 1 - pmf.sum() < 1e-7
    assert result.at_arrivals.quantile(0.99) == 2
    assert result.service_level(math.inf).value == pytest.approx(1)
    assert 0 in result.wait_tail(math.inf) and 0 in result.distribution.tail(10**12)


@pytest.mark.parametrize(("rate", "servers"), [(0.99, 1), (12, 14), (1e-4, 5), (190, 200)])
def test_exponential_gaps_are_erlang_c(rate, servers):
    ours, theirs = (
        Renewal(stats.expon(scale=1 / rate), 1, servers).solve(),
        MultiServer(rate, 1, servers).solve(),
    )
    for name in "in_system", "in_queue", "wait", "p_wait", "utilization", "time_in_system", "throughput":
        agree(getattr(ours, name), getattr(theirs, name))
    agree(ours.service_level(0.3), theirs.service_level(0.3))
    for n in 0, servers, servers + 3:
        agree(ours.distribution.probability(n), theirs.distribution.probability(n))
        agree(ours.at_arrivals.probability(n), theirs.distribution.probability(n))


SERVICES = {
    "batches": (3, {5: 1}),
    "huge batches": (500, {1000: 1}),
    "mixed batches": (2, {1: 0.5, 3: 0.4, 7: 0.1}),
    "full batches only": (2, {3: lambda n: n >= 3}),
    "a server each": (10, {1: lambda n: n}),
    "orders": (2, {3: lambda n: n // 3}),
    "impatience": (4, {1: lambda n: min(n, 3) + 0.5 * max(n - 3, 0)}),
    "never constant": (0.7, {1: lambda n: n / (n + 1)}),
    "alternating": (1, {1: lambda n: 0.7 + 2 * (n % 2)}),
    "never empty": (1, {1: [0, 0, 0, 0.5, 2]}),
    "a second hill": (1, {1: lambda n: 0.5 if 60 <= n < 130 else 2}),
}


@pytest.mark.parametrize("name", SERVICES)
def test_exponential_gaps_with_any_service(name):
    rate, down = SERVICES[name]
    ours, theirs = Renewal(stats.expon(scale=1 / rate), down=down).solve(), wg.solve(wg.Chain(rate, down))
    for count in ours.distribution, ours.at_arrivals:
        agree(count.mean(), theirs.mean())
        for n in 0, 1, 4, 30:
            agree(count.probability(n), theirs.probability(n))
            agree(count.tail(n), theirs.tail(n))
        assert count.pmf[:9] == pytest.approx(theirs.pmf[:9], rel=1e-7)


@pytest.mark.parametrize("down", [{4: 0.2, 1: 0.1}, {3: lambda n: 0.4 * (n >= 3)}, {2: lambda n: 0.1 * n}])
def test_observed_gaps_and_batches_against_matrix_exponentials(down):
    gaps, size = [0, 0.5, 0.5, 9, 900], 140
    generator = np.zeros((2 * size, 2 * size))  # the right half collects the time spent in each state
    generator[range(size), range(size, 2 * size)] = 1
    for n in range(1, size):
        for jump, rate in down.items():
            generator[n, [max(n - jump, 0), n]] += np.array([1, -1]) * (rate(n) if callable(rate) else rate)
    after = sum(linalg.expm(generator * gap) for gap in gaps)[[*range(1, size), size - 1]] / len(gaps)
    seen = np.linalg.matrix_power((after[:, :size] + np.eye(size)) / 2, 4096)[0]
    result = Renewal(gaps, down).solve()
    assert result.at_arrivals.pmf[:12] == pytest.approx(seen[:12], rel=1e-7)
    assert result.distribution.pmf[:12] == pytest.approx(
        (seen @ after[:, size:])[:12] / np.mean(gaps), rel=1e-7
    )


def test_against_a_simulation():
    rng, world, gaps = np.random.default_rng(4), simpy.Environment(), stats.lognorm(1, scale=0.3)
    desks, waits, found, present = simpy.Resource(world, 3), [], [], []

    def customer():
        found.append(desks.count + len(desks.queue))
        came = world.now
        with desks.request() as turn:
            yield turn
            waits.append(world.now - came)
            yield world.timeout(rng.exponential(1))

    def door():
        for gap in gaps.rvs(60_000, random_state=rng):
            yield world.timeout(gap)
            world.process(customer())

    def inspector():
        while True:
            yield world.timeout(1)
            present.append(desks.count + len(desks.queue))

    world.process(inspector())
    world.run(world.process(door()))
    result = Renewal(gaps, 1, 3).solve()
    for sample, answer in [
        (waits, result.wait),
        (np.array(waits) <= 0.5, result.service_level(0.5)),
        (found, result.found),
        (present, result.in_system),
        (np.array(present) == 0, result.distribution.probability(0)),
    ]:
        means = [np.mean(batch) for batch in np.array_split(sample, 30)]
        assert abs(np.mean(means) - answer.value) < 4 * stats.sem(means) < 0.25 * answer.value


def test_a_chance_beyond_doubles_is_bracketed_from_zero():
    result = Renewal(1e6, 1, 3).solve()
    assert result.p_wait.lower == 0 and 0 < result.p_wait.upper < 1e-280
    assert result.wait.lower == 0 and result.found.lower == 0
    holds(result.in_system, 1e-6)


def test_a_state_out_of_reach_gets_a_warning_and_a_bracket_that_holds():
    result = Renewal(stats.expon(scale=0.5), down={1: lambda n: n}).solve(max_states=30)
    with pytest.warns(wg.AccuracyWarning):
        assert stats.poisson(2).pmf(40) in result.distribution.probability(40)


def test_every_form_of_a_list_gives_the_same():
    class Series:
        def __array__(self, dtype=None, copy=None):
            return np.array([1, 2, 2, 7])

    wait = Renewal([1, 2, 2, 7], 0.25, 2).solve().wait
    for gaps in (
        (7, 2, 1, 2),
        Series(),
        iter([1, 2, 2, 7]),
        [Fraction(1), 2, 2, 7],
        np.float32([1, 2, 2, 7] * 9),
    ):
        agree(Renewal(gaps, np.float64(0.25), 2.0).solve().wait, wait)


def test_a_hundred_thousand_gaps():
    gaps = np.random.default_rng(1).lognormal(size=100_000)
    sigma = Renewal(gaps, 0.7).solve().p_wait.value
    assert 0.5 < sigma < 0.99
    assert np.exp(-0.7 * (1 - sigma) * gaps).mean() == pytest.approx(sigma, rel=1e-12)


def test_the_table_shows_what_applies():
    table = repr(Renewal(stats.gamma(2, scale=0.25), 1.5, 2).solve())
    assert "<gamma gaps with mean 0.5>" in table and "0.3443613" in table and "certified" not in table
    batches = Renewal(1, down={3: 1}).solve()
    assert "found" in repr(batches) and "p_wait" not in batches._repr_html_()
    with pytest.raises(wg.ModelError, match="who is waiting"):
        batches.service_level(1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Renewal(0.1, 2, 4), "load is 1.25.*at least 6 servers"),
        (Renewal(stats.uniform(0, 2), 1), "load is 1,"),
        (Renewal(0.1, down={4: 2}), "load is 1.25.*faster"),
        (Renewal(1, down={1: lambda n: 5 if n < 500 else 0.5}), "load is 2,"),
        (Renewal(1, down={1: lambda n: 1.5 * (n % 2)}), "load is 1.33"),
        (Renewal(1, down={}), "load is inf"),
    ],
)
def test_overload(model, message):
    with pytest.raises(wg.UnstableError, match=message):
        model.solve()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Renewal(-1, 1), "interarrival is -1"),
        (lambda: Renewal([1, -2, 3], 1), "gap 2 of 3 is -2"),
        (lambda: Renewal([1, math.nan], 1), "gap 2 of 2 is nan"),
        (lambda: Renewal([1, None], 1), "gap 2 of 2 is None"),
        (lambda: Renewal([0, 0], 1), "all gaps are zero"),
        (lambda: Renewal([], 1), "flat list"),
        (lambda: Renewal([[1, 2], [3]], 1), "flat list"),
        (lambda: Renewal("2", 1), "flat list"),
        (lambda: Renewal(True, 1), "flat list"),
        (lambda: Renewal(math.sin, 1), "frozen"),
        (lambda: Renewal(stats.norm(5, 1), 1), "cannot be negative"),
        (lambda: Renewal(stats.poisson(5, loc=-1), 1), "cannot be negative"),
        (lambda: Renewal(stats.pareto(1), 1), "mean of interarrival is inf"),
        (lambda: Renewal(stats.gamma, 1), "all its parameters"),
        (lambda: Renewal(stats.gamma([1, 2]), 1), "one distribution"),
        (lambda: Renewal(stats.gamma(-1), 1), "does not allow"),
        (lambda: Renewal(1), "service_rate must be"),
        (lambda: Renewal(1, 1, 2.5), "servers must be a whole number"),
        (lambda: Renewal(1, 2, down={1: 2}), "leave out"),
        (lambda: Renewal(1, down={1: lambda n: 5 - n}), "negative .* at state 6"),
        (lambda: Renewal(1, 2).solve(tol=0), "tol is"),
        (lambda: Renewal(1, 2).solve().service_level(-1), "length of time"),
        (lambda: Renewal(1, 1, 100_000).solve(), "at most 4,096 servers"),
        (lambda: Renewal(1e-5, down={1: lambda n: n}).solve(), "still speeding up"),
        (lambda: Renewal(1, down={1: lambda n: 1 + 1 / n}).solve(), "often passes"),
        (lambda: Renewal(stats.pareto(2), down={1: [0, 1e-6, 1e3]}).solve(), "closer together"),
        (lambda: Renewal(stats.pareto(1.01), 0.01).solve(), "too long to compute"),
        (lambda: Renewal(stats.pareto(1.1), 0.1).solve().distribution.pmf, "pmf would have"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(wg.ModelError, match=message):
        attempt()
