"""Many-digit truths by Gaussian elimination on a long cut-off chain. No code is shared with the solver."""

from decimal import Decimal, localcontext

DIGITS = 150


def _rows(up, down, last):
    rows = []
    for n in range(last + 1):
        row = {n + 1: Decimal(up(n))} if n < last else {}
        for size, rate in down.items() if n else ():
            row[max(n - size, 0)] = row.get(max(n - size, 0), 0) + Decimal(rate(n))
        row[n] = -sum(row.values())
        rows.append(row)
    return rows


def distribution(up, down, last):
    """The stationary probabilities of the chain cut at `last`, from the balance of each state."""
    with localcontext(prec=DIGITS):
        rows, q = _rows(up, down, last), max(down)
        p = [Decimal(0)] * last + [Decimal(1)]
        for n in range(last, 0, -1):
            p[n - 1] = -sum(p[j] * rows[j].get(n, 0) for j in range(n, min(n + q, last) + 1)) / rows[n - 1][n]
        total = sum(p)
        return [x / total for x in p]


def total_costs(up, down, cost, last):
    """v(0), ..., v(last) of the chain cut at `last`, from Q v = -c."""
    with localcontext(prec=DIGITS):
        rows, right = _rows(up, down, last), [-Decimal(cost(n)) for n in range(last + 1)]
        for n in range(last, 1, -1):
            factor = rows[n - 1].pop(n) / rows[n][n]
            for j, entry in rows[n].items():
                if j != n:
                    rows[n - 1][j] = rows[n - 1].get(j, 0) - factor * entry
            right[n - 1] -= factor * right[n]
        v = [Decimal(0)]
        for n in range(1, last + 1):
            v.append((right[n] - sum(entry * v[j] for j, entry in rows[n].items() if j < n)) / rows[n][n])
        return v


def holds(bracket, truth, width=None):
    """Whether the bracket is certified, holds the truth, and is no wider than `width`, relatively."""
    return bracket.certified and truth in bracket and (width is None or bracket.relative_width <= width)
