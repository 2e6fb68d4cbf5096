"""The models against seeded SimPy runs that follow customers and orders, and know nothing of the chains."""

import itertools
import random

import numpy as np
import simpy

from wijngaard.models import Bulk, FiniteSource, Inventory, MultiServer


def matches(bracket, samples):
    """Within four standard errors, by batch means after a warm-up, of a run that is long enough to tell."""
    means = [batch.mean() for batch in np.array_split(np.array(samples, float), 31)[1:]]
    error = np.std(means, ddof=1) / np.sqrt(30)
    assert abs(np.mean(means) - bracket.value) < 4 * error < 0.2 * bracket.value


def poisson(env, draw, rate, happen):
    while True:
        yield env.timeout(draw(rate))
        happen()


def test_impatient_callers_with_limited_lines():
    env, draw = simpy.Environment(), random.Random(1).expovariate
    agents, log = simpy.Resource(env, 4), []

    def call():
        if agents.count + len(agents.queue) >= 9:
            log.append(("blocked", 0))
            return
        start = env.now
        with agents.request() as turn:
            outcome = yield turn | env.timeout(draw(0.6))
            log.append(("served" if turn in outcome else "left", env.now - start))
            if turn in outcome:
                yield env.timeout(draw(1))

    env.process(poisson(env, draw, 5, lambda: env.process(call())))
    env.run(10_000)
    result = MultiServer(5, 1, 4, capacity=9, abandon_rate=0.6).solve()
    fate, wait = map(np.array, zip(*log, strict=True))
    matches(result.p_block, fate == "blocked")
    matches(result.p_abandon, fate == "left")
    matches(result.p_wait, wait > 0)
    matches(result.wait, wait[fate != "blocked"])
    for t in 0.1, 0.8:
        matches(result.service_level(t), (fate == "served") & (wait <= t))
        matches(result.wait_tail(t), wait[fate != "blocked"] > t)


def test_machine_repair():
    env, draw = simpy.Environment(), random.Random(2).expovariate
    repairers, waits = simpy.Resource(env, 2), []

    def machine():
        while True:
            yield env.timeout(draw(0.5))
            start = env.now
            with repairers.request() as turn:
                yield turn
                waits.append(env.now - start)
                yield env.timeout(draw(1))

    for _ in range(5):
        env.process(machine())
    env.run(12_000)
    result = FiniteSource(5, 0.5, 1, 2).solve()
    matches(result.wait, waits)
    matches(result.p_wait, np.array(waits) > 0)
    matches(result.service_level(0.4), np.array(waits) <= 0.4)


def test_batch_service():
    env, draw = simpy.Environment(), random.Random(3).expovariate
    queue, waits, sizes = simpy.Store(env), [], []

    def server():
        while True:
            batch = []
            while len(batch) < 3 or (queue.items and len(batch) < 6):
                batch.append((yield queue.get()))
            waits.extend(env.now - arrival for arrival in batch)
            sizes.append(len(batch))
            yield env.timeout(draw(1))

    env.process(poisson(env, draw, 2.5, lambda: queue.put(env.now)))
    env.process(server())
    env.run(25_000)
    result = Bulk(2.5, 1, 6, 3).solve()
    matches(result.wait, waits)
    matches(result.batch_size, sizes)
    matches(result.p_wait, np.array(waits) > 0)
    for t in 0.3, 2:
        matches(result.service_level(t), np.array(waits) <= t)


def test_orders_that_overtake_each_other():
    env, draw = simpy.Environment(), random.Random(4).expovariate
    s, q, seen, full = 3, 3, [], []
    net = position = s + q

    def order():
        nonlocal net
        yield env.timeout(draw(0.5))
        net += q

    def demand():
        nonlocal net, position
        seen.append(net)
        if net == s + q:
            full.append(env.now)
        net, position = net - 1, position - 1
        if position == s:
            position += q
            env.process(order())

    env.process(poisson(env, draw, 2, demand))
    env.run(40_000)
    result, stock = Inventory(2, 0.5, q, s).solve(), np.array(seen)
    matches(result.fill_rate, stock > 0)
    matches(result.on_hand, np.maximum(stock, 0))
    matches(result.backorders, np.maximum(-stock, 0))
    matches(result.busy_period + 1 / 2, [b - a for a, b in itertools.pairwise(full)])
