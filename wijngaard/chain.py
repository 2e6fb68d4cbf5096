"""A Markov chain on 0, 1, 2, ... that moves up one step at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._functions import Function, Rule, fill, whole
from .errors import ModelError

MEMORY_LIMIT = 2 * 2**30  # bytes for the arrays of one chain
RATE = "a finite number, zero or more"


class Chain:
    """The rates of a chain. Probabilities of a discrete-time chain work as rates: a step is a unit of time.

    Parameters
    ----------
    up
        The rate from n to n + 1. A rate is a number; a list with an entry for each state, whose last
        entry holds from there on; or a function of n, written for arrays or for one int.
    down
        {size: the rate from n to max(n - size, 0)}. These are not looked at in state 0.
    monotone_from
        A promise: from this state on the total downward rate never falls, nor does any "rate of dropping
        by at least d" divided by the upward rate. It is checked on every state visited.
    capacity
        The highest state. Arrivals there are lost.

    Notes
    -----
    Finitely many values say nothing about a function's tail. So answers are certified if no rate is a
    function, under `monotone_from`, or if the chain is finite. Otherwise they are marked as estimates.
    """

    def __init__(
        self,
        up: Rule,
        down: Mapping[int, Rule],
        *,
        monotone_from: int | None = None,
        capacity: int | None = None,
    ) -> None:
        if not isinstance(down, Mapping):
            raise ModelError(f"down must map each jump size to its rate, as in {{1: 2.5}}, not {down!r}")
        self.monotone_from = None if monotone_from is None else whole("monotone_from", monotone_from, 0)
        self.capacity = None if capacity is None else whole("capacity", capacity, 0)
        jumps = {whole("the size of a downward jump", size, 1): rate for size, rate in down.items()} or {1: 0}
        self._sizes = sorted(jumps)
        self._rules = [Function(up, "the upward rate")]
        self._rules += [Function(jumps[size], f"the rate of a jump down by {size}") for size in self._sizes]
        tables = [rule.table for rule in self._rules if rule.table is not None]
        self._constant_from = max(map(len, tables)) - 1 if len(tables) == len(self._rules) else None
        for rule in self._rules:
            if rule.table is not None:
                _check_table(rule, rule.table, 0 if rule is self._rules[0] else 1)

    @classmethod
    def from_matrix(cls, m: Any) -> Chain:
        """The finite chain of a generator or a stochastic matrix, dense or scipy.sparse."""
        size, rows, columns, entries = _entries(m)
        moves = rows != columns
        for faulty, cause in (
            (~np.isfinite(entries), "entries must be finite numbers"),
            (moves & (entries < 0), "an entry off the diagonal must not be negative"),
            (
                columns > rows + 1,
                "a jump up by two or more is not allowed; the chain moves up one step at a time",
            ),
        ):
            for i in np.flatnonzero(faulty)[:1]:
                raise ModelError(
                    f"the entry from state {rows[i]} to state {columns[i]} is {entries[i]:g}: {cause}"
                )
        sums = np.bincount(rows, entries, size)
        slack = 1e-6 * np.bincount(rows, np.abs(entries), size)
        as_generator = np.abs(sums) > slack
        as_stochastic = (np.abs(sums - 1) > slack) | (np.bincount(rows, entries < -1e-6, size) > 0)
        for n in np.flatnonzero(min(as_generator, as_stochastic, key=np.count_nonzero))[:1]:
            raise ModelError(
                f"the row of state {n} sums to {sums[n]:g}: all rows of a generator sum to 0, and all rows "
                "of a stochastic matrix to 1 with no negative entry (is the matrix transposed?)"
            )
        jumps, line = np.unique(np.append(rows[moves] - columns[moves], -1), return_inverse=True)
        if 8 * size * len(jumps) > MEMORY_LIMIT // 2:
            raise ModelError(
                f"{size} states with {len(jumps) - 1} sizes of jump pass the memory limit of "
                f"{MEMORY_LIMIT >> 30} GiB: use fewer states or fewer sizes"
            )
        table = np.zeros((len(jumps), size))
        table[line[:-1], rows[moves]] = entries[moves]
        return cls(table[0], dict(zip(jumps[1:].tolist(), table[1:], strict=True)), capacity=size - 1)

    def _rates(self, begin: int, end: int, base: int = 0) -> np.ndarray:
        """Unchecked rates at the states begin, ..., end - 1: a row for `up`, then one for each size.

        Nothing moves down from the state `base`.
        """
        block = np.empty((len(self._rules), end - begin))
        skip = 1 if begin == base else 0
        block[:, :skip] = 0
        with np.errstate(all="ignore"):
            below = end - begin - (end - 1 == self.capacity)
            fill(self._rules[:1], block[:1, :below], begin)
            fill(self._rules[1:], block[1:, skip:], begin + skip)
            block[0, below:] = 0
        return block

    def _fault(self, state: int, rates: np.ndarray) -> ModelError:
        """The error for a state whose rates cannot be used."""
        for rule, rate in zip(self._rules, rates, strict=True):
            if not 0 <= rate < math.inf:
                return rule.fault(state, rate, RATE)
        return ModelError(
            f"the rates at state {state} add up to more than a double holds: use a shorter time unit"
        )

    def __repr__(self) -> str:
        promises = {"monotone_from": self.monotone_from, "capacity": self.capacity}
        given = "".join(f", {name}={value}" for name, value in promises.items() if value is not None)
        return f"<Chain with jumps down by at most {self._sizes[-1]}{given}>"


def _check_table(rule: Function, table: np.ndarray, first: int) -> None:
    """Refuse a bad number or list at once. The last entry also stands for the states after it."""
    used = table[min(first, len(table) - 1) :]
    if not (0 <= used[0] < math.inf if len(used) == 1 else used.min() >= 0 and used.max() < math.inf):
        i = int(np.argmin(np.isfinite(used) & (used >= 0)))
        raise rule.fault(first + i, used[i], RATE)


def _entries(m: Any) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The order of a square matrix, and the row, column and value of each entry that is not zero."""
    from scipy import sparse

    try:
        matrix = sparse.coo_array(
            m if sparse.issparse(m) else np.asarray(m).astype(_number_type(m)), copy=True
        )
        if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] or matrix.dtype.kind == "c":
            raise ValueError(f"it has shape {matrix.shape} and type {matrix.dtype}")
    except (TypeError, ValueError) as error:
        raise ModelError(f"from_matrix needs a square matrix of real numbers: {error}") from error
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return (
        matrix.shape[0],
        matrix.row.astype(np.int64),
        matrix.col.astype(np.int64),
        matrix.data.astype(float),
    )


def _number_type(m: Any) -> type:
    return complex if np.iscomplexobj(m) else float
