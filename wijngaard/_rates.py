"""The rates of the states visited so far: evaluated in blocks, checked, and laid out for the loops."""

import math
from collections.abc import Callable

import numpy as np

from . import _loops
from ._arrays import PIECE
from .chain import MEMORY_LIMIT, Chain
from .errors import ModelError, UnstableError

ROUNDING = 2.0**-53


class _Irregular(Exception):
    """A chain cannot be skimmed: a rate is unusable, or there is no way up before its last state."""


class Rates:
    """A chain's rates from the state `base` on. Indices count from there, and longer jumps end there.

    With `restart`, the upward rate at the base is 1, whatever the chain's own.
    """

    def __init__(self, chain: Chain, max_states: int, base: int = 0, restart: bool = False) -> None:
        self.chain, self.base, self.restart = chain, base, restart
        self.count, self.ended = 0, False  # ended: the last state visited has no way up
        self.fault: ModelError | None = None  # once a fault has shown, no answer can be trusted
        self._blocks: list[np.ndarray] = []
        self._lowest = np.empty((0, 0))  # all that skimming keeps
        lines = len(chain._rules)
        affordable = MEMORY_LIMIT // (8 * (2 * lines + 8))
        self.limit = min(max_states, affordable)
        self.limit_name = f"max_states={max_states:,}"
        if affordable < max_states:
            self.limit_name = f"the memory limit of {MEMORY_LIMIT >> 30} GiB ({affordable:,} states)"
        self.room = math.inf if chain.capacity is None else chain.capacity + 1 - base
        self.q = int(max(min(chain._sizes[-1], self.room - 1), 1))
        if self.q > affordable:
            raise ModelError(f"a jump down by {self.q:,} passes the memory limit: give the chain a capacity")
        self.sizes = np.array([0] + [min(size, self.q) for size in chain._sizes])
        self.row = self.sizes.searchsorted(np.arange(self.q + 1))
        starts = [n for n in (chain.monotone_from, chain._constant_from) if n is not None]
        self.promised_from = max(min(starts) - base, 1) if starts else None
        if self.promised_from is not None and self.promised_from >= self.limit > 1:
            self.promised_from = None
        self.slack = 8 * (lines + 8) * ROUNDING  # a promise is kept if only rounding seems to break it
        self._records = np.zeros(lines)
        if chain._constant_from is not None and chain.capacity is None:
            self._refuse_overload(max(chain._constant_from, base + 1))

    @property
    def table(self) -> np.ndarray:
        """table[0, n] is the upward rate, and table[row[d], n] the rate of dropping by at least d."""
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=1)]
        return self._blocks[0]

    @property
    def exhausted(self) -> bool:
        """Whether there are no more states to visit."""
        return self.ended or self.count >= self.limit

    def skim(self, solve: Callable[[], object]) -> bool:
        """Solve a long finite chain with no table, as memory is the slow part: `around` evaluates as it goes.

        If the chain is too short for that, or irregular, this gives false and leaves no state visited.
        """
        if not self.room > PIECE > 16 * self.q:
            return False
        self.count, self.ended = int(self.room), True
        try:
            solve()
        except _Irregular:
            self.count, self.ended = 0, False
            return False
        return True

    def around(self, begin: int, end: int) -> tuple[np.ndarray, int]:
        """A table that has these states and all within a jump of them, and the state at which it starts."""
        if self._blocks:
            return self.table, 0
        begin, end = max(begin - self.q, 0), min(end + self.q, self.count)
        if end <= self._lowest.shape[1]:
            return self._lowest, 0
        block = self._evaluate(begin, end)
        if _loops.accumulate(block) != (end - begin, end - begin - (end == self.count)):
            raise _Irregular
        self._lowest = self._lowest if begin else block
        return block, begin

    @property
    def piece(self) -> int:
        """How many states to take at a time: few enough for the cache if skimming, and for Ctrl-C if not."""
        if not self._blocks:
            return math.ceil(self.count / math.ceil(self.count / (PIECE - 2 * self.q)))
        return max(20_000_000 // self.q, 1) if len(self.sizes) > 2 else max(5_000_000, self.q)

    def visit(self, more: int) -> None:
        """Add that many states, or as many as there are."""
        try:
            self._visit(more)
        except ModelError as error:
            self.fault = error
            raise

    def _visit(self, more: int) -> None:
        begin, end = self.count, int(min(self.count + more, self.limit, self.room))
        block = self._evaluate(begin, end)
        usable, rising = _loops.accumulate(block)
        ended = rising < usable
        if ended:
            usable = rising + 1
            if not self.restart:
                self._refuse_second_class(begin + usable)
        elif usable < end - begin:
            first = max(begin + usable - 1, 0)
            pair = self._evaluate(first, begin + usable + 1)
            lines = zip(self.chain._rules, pair, strict=True)
            if not any(rule.outgrew(line, len(line) - 1) for rule, line in lines):
                raise self.chain._fault(self.base + begin + usable, pair[:, -1])
            self.limit = begin + usable
            self.limit_name = f"state {self.base + self.limit:,}, where computing a rate overflows"
        if usable:
            block = np.ascontiguousarray(block[:, :usable])
            if self.chain.monotone_from is not None and self.chain.monotone_from < self.base + end:
                self._check_promise(block, begin, self.chain.monotone_from - self.base)
            self._blocks, self.count, self.ended = [*self._blocks, block], begin + usable, ended

    def pull(self, n: int, log_y: float) -> tuple[float, float]:
        """The sum of D(n, d) / up(n) / y**d over d, and the mean of d with these weights."""
        block = self._blocks[-1] if n == self.count - 1 else self.table
        return _loops.pull(block, n - self.count + block.shape[1], self.row, min(self.q, n), log_y)

    def decay(self, n: int) -> float:
        """log z, where z > 1 makes the pull at n equal to 1; zero if the drift at n is not downward.

        With the rates of state n, probabilities would fall like z**-n. No proof depends on this value.
        """
        log_z = 0.0
        for _ in range(50):  # Newton's method on a convex function: it rises to the root
            total, mean = self.pull(n, log_z)
            step = math.log(total) / mean if total > 1 else 0.0
            log_z += step
            if step <= 0.01 * log_z:
                break
        return log_z

    def falls_somewhere(self) -> bool:
        """Whether the drift is downward at any state of the latest block."""
        block = self._blocks[-1]
        with np.errstate(over="ignore"):
            return bool((np.diff(self.sizes) @ block[1:] > block[0]).any())

    def weakening(self) -> bool:
        """Whether the downward drift is fading fast enough to be gone within ten times the states."""
        quarter = self.count // 4
        with np.errstate(all="ignore"):
            sums = self.table[:, quarter : 4 * quarter].reshape(len(self.sizes), 3, quarter).sum(axis=2)
            early, middle, late = np.diff(self.sizes) @ sums[1:] / sums[0]
            return bool(early > middle > late and late - 36 * (middle - late) < 1)

    def unsettled(self) -> ModelError:
        """The error for a chain that has not come down by the last state that may be visited."""
        n = self.count - 1
        up = self._blocks[-1][0, -1]
        saw = (
            f"stopped at {self.limit_name}, with no end of the distribution in sight: at state "
            f"{self.base + n:,} it moves up at rate {up:.6g} and down by {up * self.pull(n, 0.0)[0]:.6g} "
            "states per unit of time"
        )
        if self.chain.capacity is not None or self.chain._constant_from is not None:
            return ModelError(f"{saw}. The chain is stable, but needs more states: raise max_states")
        return UnstableError(
            f"{saw}. The chain looks unstable or critical: lower the upward rate, raise the downward rates "
            "or give it a capacity; if it comes down further on, raise max_states"
        )

    def _evaluate(self, begin: int, end: int) -> np.ndarray:
        block = self.chain._rates(self.base + begin, self.base + end, self.base)
        if self.restart and begin == 0:
            block[0, 0] = 1
        return block

    def _refuse_overload(self, n: int) -> None:
        """With rates that are constant from state n on, stability is known at once."""
        up, *down = (rule.table for rule in self.chain._rules if rule.table is not None)
        fall = sum(size * float(table[-1]) for size, table in zip(self.chain._sizes, down, strict=True))
        if up[-1] >= fall * (1 - 4 * self.slack) and up[min(self.base + self.restart, len(up) - 1) :].all():
            load = f"{up[-1] / fall:.6g}" if fall else "infinite"
            raise UnstableError(
                f"from state {n} on the chain moves up at rate {up[-1]:.6g} and down by {fall:.6g} states "
                f"per unit of time, so its load is {load} and it is unstable: bring the load below 1, or "
                "give the chain a capacity"
            )

    def _check_promise(self, block: np.ndarray, begin: int, start: int) -> None:
        # The line of a size is D(n, d) for the d above the size before, so it counts from there on.
        begins = np.array(
            [max(start - begin, min(size + 1 - begin, 2**62), 0) for size in [0, 0, *self.chain._sizes[:-1]]]
        )
        records = self._records.copy()
        n, line = _loops.first_fall(block, begins, records, self.slack)
        if n >= 0:
            what, value = "the total downward rate", block[1, n]
            if line:
                what = f"the rate of dropping by at least {self.sizes[line - 1] + 1}, over the upward rate,"
                value = block[line, n] / block[0, n]
            raise ModelError(
                f"the promise monotone_from={self.chain.monotone_from} is broken at state "
                f"{self.base + begin + n}: {what} falls from {records[line]:.15g} to {value:.15g}. "
                "Promise a later state, or leave monotone_from out and get an estimate"
            )
        self._records = records

    def _refuse_second_class(self, begin: int) -> None:
        """State begin - 1 has no way up. Look past it, while rates make sense, for states that stay there."""
        end = int(min(max(begin + 1024, self.chain._constant_from or 0) + 2 * self.q, self.room))
        if end <= begin:
            return
        block = self._evaluate(begin, end)
        usable, _ = _loops.accumulate(block)
        longest = self.sizes[(block[1:, :usable] > 0).sum(axis=0)]
        lowest = begin + usable - self.q  # the lowest state that a jump from n or above can reach
        stuck = None
        for n in range(begin + usable - 1, begin - 1, -1):
            lowest = min(lowest if block[0, n - begin] else n, n - longest[n - begin])
            stuck = n if lowest >= n else stuck
        if stuck is not None:
            raise ModelError(
                f"the chain has several closed classes: it never moves up from state {begin - 1}, and from "
                f"state {stuck} it never comes down that far, so the long run depends on the start. Add a "
                f"rate that connects them, or give capacity={begin - 1} for the chain that starts in 0"
            )
