"""What the assignments import: each student's own numbers, and checks whose messages teach.

Nothing here needs nbgrader. Under `nbgrader autograde` it learns from the folder whose work it is running.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FrameType, SimpleNamespace
from typing import Any

from ..errors import ModelError
from ._values import choice, integer, text

__all__ = ["check", "graded_numbers", "numbers", "own_work"]

# Least and greatest value of each number: whole ends give a whole number, others one with three decimals.
# Work that was handed out is graded on these, so they never change. New ranges need a new assignment name.
_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "a1_method": {"lam": (1.5, 4.0), "mu": (0.8, 1.4), "q": (2, 5), "spare": (1, 4)},
    "a2_stopping": {"lam": (1.5, 3.0), "mu": (0.9, 1.4), "q": (2, 5)},
    "a3_steriliser": {
        "lam": (3.0, 4.5),
        "mu": (0.9, 1.2),
        "capacity": (8, 10),
        "run_cost": (8.0, 16.0),
        "wait_cost": (2.0, 4.0),
        "speed_up": (1.3, 1.6),
        "rent": (0.8, 3.0),
    },
    "a4_control": {
        "lam": (1.7, 2.0),
        "holding": (0.9, 1.3),
        "slow": (2.1, 2.3),
        "medium": (3.1, 3.3),
        "fast": (4.5, 4.7),
        "medium_price": (4.0, 5.0),
        "fast_price": (17.0, 19.0),
    },
}


def numbers(assignment: str, student_id: str | int, year: int) -> SimpleNamespace:
    """A student's numbers, the same on every machine and in every release.

    Letter case and surrounding spaces in the id do not matter. An empty id gives practice numbers, except
    while nbgrader grades: then it stands for the student whose submission this is.
    """
    student = _normal(student_id) or (_submission()[0] if _grading() else "")
    assignment, year = choice("assignment", assignment, list(_RANGES)), integer("year", year, least=0)
    drawn: dict[str, float] = {}
    for name, (least, greatest) in _RANGES[assignment].items():
        digest = hashlib.sha256(f"{assignment}|{year}|{student}|{name}".encode()).digest()
        steps = 1 if isinstance(least, int) else 1000
        pick = round(least * steps) + int.from_bytes(digest, "big") % (round((greatest - least) * steps) + 1)
        drawn[name] = pick if steps == 1 else pick / steps
    return SimpleNamespace(**drawn)


def graded_numbers(assignment: str, student_id: str | int, year: int) -> SimpleNamespace:
    """For hidden tests: `numbers`, but failing if the id or year is not the one that nbgrader is grading."""
    if _grading():
        student, handed_out = _submission()
        if _normal(student_id) not in ("", student):
            raise AssertionError(
                f"This notebook has the numbers of {student_id!r}, not those of {student!r}."
            )
        if integer("year", year) != handed_out:
            raise AssertionError(f"This notebook has the numbers of the year {year}, not of {handed_out}.")
    return numbers(assignment, student_id, year)


def check(got: Any, expected: Any, advice: str, *, tol: float = 1e-8) -> None:
    """Fail with the advice unless `got` is as expected, up to the relative error `tol`.

    Sequences are compared item by item. In a dict, a missing key counts as zero.
    """
    if difference := _difference(got, expected, tol, ""):
        raise AssertionError(f"{advice}\n({difference})")


def own_work(function: Callable[..., Any], *, solver: bool = False) -> Callable[..., Any]:
    """The function, made to fail if it hands its job to this package, by whatever route.

    With `solver` it may use `Chain`, `solve` and `total_cost`, but still no ready-made model or optimiser.
    Its warnings are dropped and its stderr goes to stdout, as nbgrader gives no points to a cell with either.
    """
    allowed = r"(?!models|control)" if solver else r"(lab|bracket|errors)\b"

    @functools.wraps(function)
    def watched(*args: Any, **kwargs: Any) -> Any:
        __tracebackhide__ = True  # IPython then leaves this frame out of the student's traceback
        modules = set()

        def note(frame: FrameType, event: str, _arg: object) -> None:
            if event == "call" and frame.f_code.co_name != "<module>":
                modules.add(frame.f_globals.get("__name__"))

        previous = sys.getprofile()
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(sys.stdout):
            sys.setprofile(note)
            try:
                result = function(*args, **kwargs)
            finally:
                sys.setprofile(previous)
        used = sorted(name for name in map(str, modules) if re.match(rf"wijngaard\.(?!{allowed})", name))
        if used:
            raise AssertionError(f"This part is yours to write, but your code calls {used[0]}.")
        return result

    return watched


def _difference(got: Any, expected: Any, tol: float, where: str) -> str:
    """The first difference in words, or nothing."""
    problem = f"{'at ' + where + ' ' if where else ''}expected {expected!r:.200}, got {got!r:.200}"
    if isinstance(expected, Mapping):
        if not isinstance(got, Mapping):
            return problem
        pairs = [(key, got.get(key, 0), expected.get(key, 0)) for key in {**expected, **got}]
    elif hasattr(expected, "__len__"):
        if isinstance(got, str | Mapping) or not hasattr(got, "__len__") or getattr(got, "ndim", 1) == 0:
            return problem
        if len(got) != len(expected):
            return f"{'at ' + where + ' ' if where else ''}expected {len(expected)} items, got {len(got)}"
        pairs = [(i, *pair) for i, pair in enumerate(zip(got, expected, strict=True))]
    elif expected is None:
        return "" if got is None else problem
    else:
        try:
            error = abs(float(got) - float(expected))
        except (TypeError, ValueError, OverflowError):
            return problem
        return "" if error <= (tol * abs(float(expected)) if expected else 1e-12) else problem
    found = (_difference(ours, theirs, tol, f"{where}[{key!r}]") for key, ours, theirs in pairs)
    return next(filter(None, found), "")


def _normal(student_id: str | int) -> str:
    return unicodedata.normalize("NFC", text("student_id", student_id)).strip().lower()


def _grading() -> bool:
    return os.environ.get("NBGRADER_EXECUTION") == "autograde"


def _submission() -> tuple[str, int]:
    """Whose work is running, in COURSE/autograded/STUDENT/ASSIGNMENT, and the year that was handed out.

    The year comes from the teacher's copy, since the student can edit the cell that papermill adds.
    """
    here = Path.cwd()
    for step in ("release", "source"):
        for path in sorted((here.parent.parent.parent / step / here.name).glob("*.ipynb")):
            cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
            tagged = [
                c for c in cells if {"parameters", "injected-parameters"} & {*c["metadata"].get("tags", [])}
            ]
            source = "\n".join("".join(cell["source"]) for cell in tagged)
            if years := re.findall(r"^year\b[^=\n]*=\W*(\d+)", source, re.MULTILINE):
                return _normal(here.parent.name), int(years[-1])
    raise ModelError(
        f"cannot tell whose work is running in {here}: keep nbgrader's usual folders "
        "(source, release, autograded/STUDENT/ASSIGNMENT), and do not change directory in the notebook"
    )
