"""Solve on more and more states, until the cost is known and the cut no longer shows in the policy."""

import functools
import math

import numpy as np

from ..bracket import Bracket
from ..errors import ModelError, UnstableError, _warn
from . import _proof
from ._far import FARTHEST, Far, Point, holds_for
from ._action import Curve
from ._iteration import Solved, runs, solve_cut
from ._table import Rules

LOOK_AHEAD = 2048  # with no promise, look at least this far for a surprise
AGREEMENT = 1e-9  # a state is known if doubling the cut moves its relative value by less than this
NEGLIGIBLE = 1e-290


class Search:
    """The problem on the states visited so far.

    The policy is `known` below some state. Once it is `settled`, `later` holds all switches after that.
    """

    def __init__(self, rules: Rules, discount: float, max_states: int) -> None:
        self.rules, self.discount, self.max_states = rules, discount, max_states
        self.limit = min(max_states, rules.affordable)
        self.limit_name = f"max_states={max_states:,}" if max_states == self.limit else "the memory limit"
        self.count, self.known, self.ended, self.settled = 0, 0, False, False
        self.later: dict[int, int] = {}
        self.solved: Solved
        self.change = math.inf  # what the latest doubling did to the cost
        self._fade = self.limit  # over how many states a cut has been seen to matter
        self._looked_far = False
        first = min(96 + 2 * rules.start + 4 * rules.q, max(self.limit // 2, 1))
        self.grow(int(rules.room) if rules.room <= self.limit else first)

    @property
    def exhausted(self) -> bool:
        return self.ended or self.count >= self.limit

    def grow(self, count: int | None = None) -> None:
        """Solve again, by default on twice as many states."""
        count = min(count or 2 * self.count, self.limit)
        self.table = table = self.rules.table(0, count)
        if len(table.up) < count or count == self.rules.room:
            self.ended = not table.up[-1].any()
            self.limit, self.limit_name = len(table.up), "the state where a rate or cost outgrows a double"
        if len(table.up) == self.count and not self.ended:
            return
        overloaded = self._open() and not (table.drift(slice(-64 - 2 * self.rules.q, None)) > 0).any()
        gates = np.flatnonzero(((table.up == 0) & (table.cost < math.inf)).any(axis=1)) if overloaded else []
        if overloaded and not len(gates):
            self._refuse_overload()
            return self.grow(4 * count)
        solved = solve_cut(table, self.discount)
        if self.ended:
            self.known = len(table.up)
        elif self.count:
            self.change, self.known = abs(solved.gains[0] - self.solved.gains[0]), self._agreed(solved)
            self._fade = min(self._fade, self.count - self.known) if self.known else self._fade
        self.solved, self.count = solved, len(table.up)
        if overloaded and self.rules.constant and gates[-1] < self.rules.start < self.count:
            # Past the last gate the queue runs away whatever is done. There we name the hardest pull.
            if not table.up[gates[-1], solved.earliest[gates[-1]]]:
                self.known, self.settled = int(gates[-1]) + 1, True
                states, picks = runs(table.drift(slice(gates[-1] + 1, None)).argmax(axis=1))
                self.later = dict(zip((states + self.known).tolist(), picks.tolist(), strict=True))
        elif self.known > self.rules.q and not (self.ended or self.settled):
            self.settled = holds_for(self.rules, self._point(), self.discount) == math.inf

    def cost(self, tol: float) -> Bracket:
        """The optimal cost, to `tol` or as near to it as rounding and the limit allow."""
        rules = self.rules
        provable = rules.polynomial and all(c.coefficients[-1] > 0 or not c.degree for c in rules.curves)
        while True:
            lower, upper, cut = _proof.bounds(rules, self.table, self.solved, self.discount, tol / 8)
            width, gain = upper - lower, self.solved.gains.item(0)
            narrow = width <= tol / 2 * min(abs(lower), abs(upper)) + NEGLIGIBLE and math.isfinite(width)
            if narrow or (math.isfinite(width) and cut <= width / 8):
                return self._per_discount(Bracket(lower, upper))
            escaping = self._refuse_escape()
            if math.isfinite(width) and self.exhausted and not escaping:
                return self._per_discount(Bracket(lower, upper))
            error = 4 * self.change + 1e-13 * abs(gain) * math.sqrt(self.count / LOOK_AHEAD)
            steady = error <= tol / 4 * abs(gain) or self.change <= self.solved.doubts[self.solved.median]
            usable = self.count >= LOOK_AHEAD and steady and not provable and not math.isfinite(width)
            if not escaping and (usable or (self.exhausted and error <= abs(gain) / 10)):
                return self._per_discount(Bracket(gain - error, gain + error, certified=False))
            if self.exhausted:
                raise self._unsettled(escaping)
            self.grow()

    def judged(self, cost: Bracket, tol: float) -> Bracket:
        """The cost, with a warning if it is wider than the tolerance."""
        if cost.relative_width > tol and max(-cost.lower, cost.upper) * (self.discount or 1) > NEGLIGIBLE:
            cause = "rounding or cancellation in doubles allows no better; ask for a larger tol"
            if self.exhausted and not self.ended:
                cause = f"the search stopped at {self.limit_name}; allow more states or a larger tol"
            finding = f"tol={tol:g} is not met: the cost lies in [{cost.lower:.15g}, {cost.upper:.15g}]"
            _warn(f"{finding}. Here {cause}")
        return cost

    def action(self, n: int) -> int:
        """The index of the best action in state n."""
        if n >= self.known:
            self.reach(min(n, self.near))
        if n >= self.known and not (self.settled or self.ended) and self._far and (point := self._far.at(n)):
            return point.action
        return self.picks(n, n + 1).item() if n < FARTHEST else self.picks(FARTHEST, FARTHEST + 1).item()

    def picks(self, begin: int, end: int) -> np.ndarray:
        """The indices of the best actions in the states begin, ..., end - 1."""
        if end > self.known:
            self.reach(end - 1 if end <= self.limit else self.near)
            if end > self.near:
                self.settle()
            if end > self.known and not self.settled:
                raise self.out_of_reach(end - 1)
        picks = np.full(end - begin, self.solved.earliest[self.known - 1])
        known = self.solved.earliest[begin : min(end, self.known)]
        picks[: len(known)] = known
        for n, action in self.later.items():
            picks[max(n - begin, len(known)) :] = action
        return picks

    @property
    def near(self) -> int:
        """Up to this state we simply solve for all states."""
        return 4 * LOOK_AHEAD + 2 * (self.rules.start + self.rules.q)

    def reach(self, n: int) -> None:
        """Make the policy known up to state n, if the limit allows."""
        while n >= self.known and not (self.settled or self.exhausted):
            self.grow()

    def settle(self) -> None:
        """With constant rates and polynomial costs, find all switches if that can be done."""
        while self.rules.polynomial and self.rules.capacity is None and not self._looked_far:
            self.reach(self.near)
            later = None if self.settled or not self._far else self._far.switches()
            if later is not None:
                self.later, self.settled = later, True
            if self.settled or self.exhausted or self.count > 2**20:
                self._looked_far = True
            else:  # a switch may lie too close for a window
                self.grow(4 * self.count)
                del self._far

    @functools.cached_property
    def _far(self) -> Far | None:
        if self.known <= self.rules.q:
            return None
        width = self._fade + 4 * self.rules.q + 32
        return Far(self.rules, self.discount, self._point(), width, self.limit)

    def _point(self) -> Point:
        return Point.of(self.solved, self.known, self.known, self.rules.q)

    def out_of_reach(self, n: int) -> ModelError:
        if self.ended:
            return ModelError(f"the states end at {self.count - 1}, so there is no state {n}")
        return ModelError(
            f"the policy is known below state {self.known:,}, but for state {n:,} it depends on more states "
            f"than {self.limit_name} allows: ask for a lower state, or raise max_states"
        )

    def _agreed(self, solved: Solved) -> int:
        """The number of states in which the last cut and this one give the same relative values."""
        count, table = self.count - 1, self.table
        fastest = np.einsum("na->n", table.up[:count]) + np.einsum("nj->n", table.down[:count])
        flow = abs(table.cost[np.arange(count), solved.choice[:count]]) + abs(solved.gains[:count])
        old, new = self.solved.u[:count], solved.u[:count]
        same = fastest * abs(new - old) <= AGREEMENT * (fastest * abs(new) + flow) + NEGLIGIBLE
        return max(count if same.all() else int(same.argmin()), self.known)

    def _per_discount(self, gain: Bracket) -> Bracket:
        return gain / self.discount if self.discount else gain

    def _open(self) -> bool:
        """Whether the average cost is wanted of a queue that can grow without end."""
        return not self.discount and self.rules.capacity is None and self.table.closed() is None

    def _refuse_overload(self) -> None:
        """No action keeps up in the last states. Raise, unless later ones may be different."""
        table, rules, n = self.table, self.rules, len(self.table.up) - 1
        if n + 1 >= self.limit or (rules.constant and n >= rules.start):
            a = int(table.drift(-1).argmax())
            up, cure = table.up[-1, a], "Add a faster action or one that turns arrivals away"
            cure += "" if rules.constant else f", look beyond {self.limit_name}"
            raise UnstableError(
                f"no action can keep the queue stable: at best, with {rules.actions[a].label!r}, state {n:,} "
                f"moves up at rate {up:.6g} and down by {up + table.drift(-1)[a]:.6g} states per unit of "
                f"time. {cure}, or give a capacity or a discount"
            )

    def _refuse_escape(self) -> bool:
        """Whether the queue seems to be running away. Raises once it is clear that this is cheapest."""
        table, rules, middle, gain = self.table, self.rules, self.count // 2, self.solved.gains[0]
        if not self._open():
            return False
        drift, cost = table.drift(-1), table.cost[-1]
        for a in np.flatnonzero((drift <= np.minimum(table.drift(middle), 0)) & np.isfinite(cost)).tolist():
            curve = rules.actions[a]._cost
            if isinstance(curve, Curve) and curve.degree:
                cheaper = curve.coefficients[-1] < 0
            else:
                cheaper = table.cost[middle, a] >= cost[a] and cost[a] < gain - 1e-9 * abs(gain)
            if cheaper and table.up[-1, a] > 0:
                patience = 8192 if rules.polynomial else 2**17
                if self.count < max(patience, 8 * rules.start) and not self.exhausted:
                    return True
                raise UnstableError(
                    f"it is cheapest to let the queue grow without end: action {rules.actions[a].label!r} "
                    f"costs only {cost[a]:.6g} in state {self.count - 1:,}. Add a holding cost that keeps "
                    "rising, leave that action out, or give a capacity or a discount"
                )
        return self.solved.median > middle

    def _unsettled(self, escaping: bool) -> ModelError:
        stopped = f"stopped at {self.limit_name} ({self.count:,} states)"
        if escaping and not self.rules.constant:
            return UnstableError(
                f"{stopped}, and the best policy still lets the queue grow that far. No action seems to keep "
                "it stable: add one, give a capacity or a discount, or raise max_states if it does so later"
            )
        return ModelError(
            f"{stopped}, and the cost still depends on the states beyond: raise max_states, or give a "
            "capacity or a cost that grows more slowly"
        )
