"""Costs, and what is known of their growth."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ._arrays import states_from
from ._functions import Function, Rule, real
from .errors import ModelError


@dataclass(frozen=True)
class Growth:
    """A promise about a cost: |cost(n)| <= scale * (1 + n)**degree * ratio**n, in every state.

    It is checked on every state visited.
    """

    scale: float = 1
    degree: float = 0
    ratio: float = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= real(value) < math.inf or (name == "ratio" and value == 0):
                least = "above zero" if name == "ratio" else "zero or more"
                raise ModelError(f"the {name} of a Growth must be a finite number, {least}, not {value!r}")

    def _log(self, n: Any) -> Any:
        """The logarithm of the bound."""
        log_scale = math.log(self.scale) if self.scale else -math.inf
        return log_scale + (float(self.degree) * np.log1p(n) if self.degree else 0) + n * math.log(self.ratio)


class Cost:
    """A cost as the solver needs it: values, a bound on the rest, and how rounded the values are."""

    def __init__(self, rule: Rule, growth: Growth | None) -> None:
        if not (growth is None or isinstance(growth, Growth)):
            raise ModelError(f"growth must be a wijngaard.Growth, such as Growth(degree=2), not {growth!r}")
        self.growth, self._promised = growth, growth
        self.signed, self.roundings = True, 4  # a function's values may be off by four roundings
        self.cancelling: Cost | None = None  # if set, the roundings are relative to this cost instead
        self._coefficients: list[float] = []
        self.function = Function(rule, "the cost")
        table = self.function.table
        if table is not None:
            self._checked(table, 0, overflow_ends=False)
            self.growth, self.signed = Growth(float(np.abs(table).max())), bool(table.min() < 0)
        elif isinstance(rule, np.polynomial.Polynomial):
            self._coefficients = _plain_coefficients(rule)
            sizes = [abs(c) for c in self._coefficients]
            self.growth, self.roundings = Growth(sum(sizes), len(sizes) - 1), 2 * len(sizes)
            self.signed = min(self._coefficients) < 0
            if self.signed:
                self.cancelling = Cost(np.polynomial.Polynomial(sizes), None)

    def growth_from(self, n: int) -> Growth | None:
        """What is known of the cost in the states from n on."""
        table = self.function.table
        return self.growth if table is None else Growth(float(np.abs(table[min(n, len(table) - 1) :]).max()))

    def values(self, begin: int, end: int) -> np.ndarray:
        """The cost at begin, ..., end - 1, cut short where it outgrows a double."""
        values, states = np.empty(end - begin), states_from(begin, end)
        with np.errstate(all="ignore"):
            if self._coefficients:
                values[:] = self._coefficients[-1]
                for coefficient in self._coefficients[-2::-1]:
                    values *= states
                    values += coefficient
            else:
                self.function.fill(values, states)
            values = self._checked(values, begin, overflow_ends=True)
            if self._promised:
                for i in np.flatnonzero(
                    np.log(abs(values)) > self._promised._log(states[: len(values)]) + 1e-9
                )[:1]:
                    raise ModelError(
                        f"the cost at state {begin + i} is {values[i]:.6g}, which breaks the promise "
                        f"{self._promised}: give a larger scale, degree or ratio"
                    )
        return values

    def _checked(self, values: np.ndarray, begin: int, overflow_ends: bool) -> np.ndarray:
        finite = np.isfinite(values)
        if finite.all():
            return values
        i = int(finite.argmin())
        if overflow_ends and self.function.outgrew(values, i):
            return values[:i]
        raise self.function.fault(begin + i, values[i], "a finite number")


def _plain_coefficients(polynomial: np.polynomial.Polynomial) -> list[float]:
    """The coefficients of the powers of n, each rounded once, whatever the polynomial's domain."""
    coefficients = [real(c) for c in polynomial.coef.tolist()]
    if not math.isfinite(sum(map(abs, coefficients))):
        raise ModelError(f"a polynomial cost needs finite real coefficients, not {polynomial.coef.tolist()}")
    if polynomial.domain.tolist() != polynomial.window.tolist():
        offset, stretch = (Fraction(float(number)) for number in polynomial.mapparms())
        coefficients = [
            float(
                sum(
                    Fraction(c) * math.comb(k, power) * offset ** (k - power) * stretch**power
                    for k, c in enumerate(coefficients[power:], power)
                )
            )
            for power in range(len(coefficients))
        ]
    while len(coefficients) > 1 and coefficients[-1] == 0:
        coefficients.pop()
    return coefficients
