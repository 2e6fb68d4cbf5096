"""An answer with its error: interval arithmetic that rounds outward and does not overflow."""

from __future__ import annotations

import decimal
import math
import numbers
import sys
from decimal import Decimal
from fractions import Fraction

from .errors import _warn

_DOWN, _UP, _NEAR = (
    decimal.Context(prec=34, rounding=mode, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
    for mode in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING, decimal.ROUND_HALF_EVEN)
)
_ZERO, _INFINITY = Decimal(0), Decimal("inf")
_SMALLEST, _LARGEST = Decimal(sys.float_info.min), Decimal(sys.float_info.max)


class Bracket:
    """A number known to lie between `lower` and `upper`.

    If `certified` is true that is proved, with truncation and rounding both counted. If not, the ends
    are an estimate. Sums, differences, products, quotients and whole powers of brackets and plain
    numbers are brackets again, and are certified if all that went into them is.

    The ends are kept as decimals with an exponent of 18 digits, so that a cycle which lasts e**100000
    is still a number. Such a value prints as usual, and `log()` gives its logarithm.

    `str(b)` shows only the digits on which both ends agree. Formatting, `round` and `<` go by the midpoint.
    """

    __slots__ = ("_high", "_low", "certified")
    __array_ufunc__ = None  # numpy scalars then leave `number * bracket` to us

    def __init__(
        self, lower: float | Decimal | Fraction, upper: float | Decimal | Fraction, certified: bool = True
    ) -> None:
        self._low, self._high = _decimal(lower, _DOWN), _decimal(upper, _UP)
        self.certified = bool(certified)
        if self._low.is_nan() or self._high.is_nan() or self._low > self._high:
            raise ValueError(f"a bracket needs lower <= upper, not {lower} and {upper}")

    @property
    def value(self) -> float:
        """The midpoint, or the finite end if the other is infinite. Warns if it overflows a double."""
        value = float(self._middle())
        if math.isinf(value):
            _warn(f"{self._digits()} is beyond the range of a double; .log() gives its logarithm")
        return value

    @property
    def lower(self) -> float:
        """The lower end, rounded down to a double."""
        end = float(self._low)
        return end if Decimal.from_float(end) <= self._low else math.nextafter(end, -math.inf)

    @property
    def upper(self) -> float:
        """The upper end, rounded up to a double."""
        end = float(self._high)
        return end if Decimal.from_float(end) >= self._high else math.nextafter(end, math.inf)

    @property
    def relative_width(self) -> float:
        """(upper - lower) over the end nearer to zero; infinite if zero is one of several values inside."""
        if self._low == self._high:
            return 0.0
        if self._low <= 0 <= self._high:
            return math.inf
        nearer = min(self._low.copy_abs(), self._high.copy_abs())
        return float(_UP.divide(_UP.subtract(self._high, self._low), nearer))

    def log(self) -> Bracket:
        """The natural logarithm."""
        if self._low < 0:
            raise ValueError(f"{self} may be negative, so it has no logarithm; take that of its negative")
        low, high = _NEAR.ln(self._low), _NEAR.ln(self._high)  # each right to half a unit in the last place
        return Bracket(_NEAR.next_minus(low), _NEAR.next_plus(high), self.certified)

    def exp(self) -> Bracket:
        """e to this power."""
        low, high = _NEAR.exp(self._low), _NEAR.exp(self._high)
        return Bracket(max(_NEAR.next_minus(low), _ZERO), _NEAR.next_plus(high), self.certified)

    def _middle(self) -> Decimal:
        if self._low == self._high:
            return self._low
        finite = [end for end in (self._low, self._high) if end.is_finite()] or [_ZERO]
        return _NEAR.divide(_NEAR.add(finite[0], finite[-1]), 2)

    def _log_size(self) -> float:
        """Roughly the logarithm of the end farther from zero."""
        return float(_NEAR.ln(max(self._low.copy_abs(), self._high.copy_abs())))

    def _to(self, other: Bracket | float) -> Bracket:
        """From this bracket's lower end to the other's upper end."""
        other = _bracket(other)
        return Bracket(self._low, other._high, self.certified and other.certified)

    def _within(self, lower: Bracket | float, upper: Bracket | float = math.inf) -> Bracket:
        """Narrowed by what is known anyway, such as that a probability lies between 0 and 1."""
        least, most = _bracket(lower)._low, _bracket(upper)._high
        low, high = (min(max(end, least), most) for end in (self._low, self._high))
        return Bracket(low, high, self.certified)

    def _estimate(self, unless: bool = False) -> Bracket:
        """The same ends, marked as an estimate (`unless` there is a proof)."""
        return Bracket(self._low, self._high, self.certified and unless)

    def __add__(self, other: Bracket | float) -> Bracket:
        other = _bracket(other)
        low, high = _DOWN.add(self._low, other._low), _UP.add(self._high, other._high)
        return Bracket(low, high, self.certified and other.certified)

    def __mul__(self, other: Bracket | float) -> Bracket:
        other = _bracket(other)
        if self._low > 0 and other._low > 0:
            low, high = _DOWN.multiply(self._low, other._low), _UP.multiply(self._high, other._high)
        else:  # an infinite end stands for some finite number, so zero times it is zero
            pairs = [(a, b) for a in (self._low, self._high) for b in (other._low, other._high)]
            low = min(_DOWN.multiply(a, b) if a and b else _ZERO for a, b in pairs)
            high = max(_UP.multiply(a, b) if a and b else _ZERO for a, b in pairs)
        return Bracket(low, high, self.certified and other.certified)

    def __truediv__(self, other: Bracket | float) -> Bracket:
        other = _bracket(other)
        if other._low < 0 and other._high <= 0:
            return -self / -other
        if other._high == 0:
            raise ZeroDivisionError("division of a bracket by zero")
        if other._low < 0:
            return Bracket(-math.inf, math.inf, self.certified and other.certified)
        small, large = other._low.copy_abs(), other._high
        low = _DOWN.divide(self._low, large if self._low > 0 else small) if self._low else _ZERO
        high = _UP.divide(self._high, small if self._high > 0 else large) if self._high else _ZERO
        return Bracket(low, high, self.certified and other.certified)

    def __pow__(self, power: int) -> Bracket:
        if not isinstance(power, numbers.Integral):
            return NotImplemented
        if power < 0:
            return 1 / self**-power
        result = Bracket(1, 1, self.certified)
        for bit in bin(power)[2:]:
            result = result * result * self if bit == "1" else result * result
        return result

    def __neg__(self) -> Bracket:
        return Bracket(self._high.copy_negate(), self._low.copy_negate(), self.certified)

    def __abs__(self) -> Bracket:
        ends = self._low.copy_abs(), self._high.copy_abs()
        return Bracket(_ZERO if self._low < 0 < self._high else min(ends), max(ends), self.certified)

    def __sub__(self, other: Bracket | float) -> Bracket:
        return self + -_bracket(other)

    def __rsub__(self, other: float) -> Bracket:
        return -self + other

    def __rtruediv__(self, other: float) -> Bracket:
        return _bracket(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __contains__(self, number: float | Decimal | Fraction) -> bool:
        low, high = _decimal(number, _DOWN), _decimal(number, _UP)
        return not low.is_nan() and self._low <= low and high <= self._high

    def __lt__(self, other: Bracket | float) -> bool:
        return self._middle() < _bracket(other)._middle()

    def __le__(self, other: Bracket | float) -> bool:
        return self._middle() <= _bracket(other)._middle()

    def __gt__(self, other: Bracket | float) -> bool:
        return _bracket(other) < self

    def __ge__(self, other: Bracket | float) -> bool:
        return _bracket(other) <= self

    def __float__(self) -> float:
        return self.value

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        middle = self._middle()
        return format(middle if _beyond_doubles(middle) else float(middle), spec)

    def _digits(self, most: int = 10) -> str:
        """The value to as many significant digits as both ends share, or both ends if they share few."""
        for digits in range(most, min(most, 2) - 1, -1):
            low, high = _written(self._low, digits, _NEAR), _written(self._high, digits, _NEAR)
            if low == high:
                return low
        return f"between {_written(self._low, 3, _DOWN)} and {_written(self._high, 3, _UP)}"

    def __str__(self) -> str:
        return self._digits() + ("" if self.certified else " (estimate)")

    def __repr__(self) -> str:
        status = "certified" if self.certified else "estimate"
        if _beyond_doubles(self._middle()):
            status += "; beyond the range of a double, .log() gives its logarithm"
        return f"{self._digits()} ({status})"


def _bracket(number: Bracket | float | Fraction) -> Bracket:
    """A plain number as the bracket that holds just it."""
    return number if isinstance(number, Bracket) else Bracket(number, number)


def _scaled(lower: float, upper: float, power: int, certified: bool) -> Bracket:
    """The bracket from lower * 2**power to upper * 2**power."""
    if abs(power) < 300 and all(not end or 1e-200 < abs(end) < 1e200 for end in (lower, upper)):
        return Bracket(math.ldexp(lower, power), math.ldexp(upper, power), certified)
    low = high = Decimal(1)
    base = Decimal(2 if power > 0 else "0.5")
    for bit in bin(abs(power))[2:]:
        low, high = _DOWN.multiply(low, low), _UP.multiply(high, high)
        if bit == "1":
            low, high = _DOWN.multiply(low, base), _UP.multiply(high, base)
    return Bracket(lower, upper, certified) * Bracket(low, high)


def _decimal(number: float | Decimal | Fraction, context: decimal.Context) -> Decimal:
    if isinstance(number, Decimal):
        return number
    if isinstance(number, float):
        return Decimal.from_float(number)
    if isinstance(number, numbers.Rational):
        return context.divide(Decimal(int(number.numerator)), Decimal(int(number.denominator)))
    if isinstance(number, numbers.Real):
        return Decimal.from_float(float(number))
    raise TypeError(f"a bracket combines with numbers and brackets, not with {type(number).__name__}")


def _beyond_doubles(number: Decimal) -> bool:
    return bool(number) and not _SMALLEST <= number.copy_abs() <= _LARGEST


def _written(number: Decimal, digits: int, context: decimal.Context) -> str:
    context = context.copy()
    context.prec = digits
    number = context.normalize(number)
    if not number or number.is_infinite():
        return f"{float(number) + 0.0:g}"
    return format(number, "f" if -5 < number.adjusted() < digits else "e")
