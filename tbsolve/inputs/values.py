"""Parsers for the values of options. Each takes text or a Python value, and raises ValueError."""

import math
import os
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Any

from tbsolve.inputs.textfiles import to_number

Parser = Callable[[Any], Any]

_MOST_IN_RANGE = 100_000


def nearest(name: str, names: Iterable[str], prefix: str = "") -> str:
    """A suggestion to append to a message, if any name is close."""
    close = get_close_matches(name.lower(), list(names), n=1, cutoff=0.5)
    return f"; did you mean {prefix}{close[0]}?" if close else ""


def number(value: Any) -> float:
    real = isinstance(value, Real) and not isinstance(value, bool)
    parsed = float(value) if real else to_number(str(value))
    if parsed is None or not math.isfinite(parsed):
        raise ValueError("needs a finite number")
    return parsed


def between(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        if not low <= number(value) <= high:
            raise ValueError(f"must lie between {low:g} and {high:g}")
        return number(value)

    return parse


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise ValueError("must be positive")
    return between(1e-100, 1e100)(value)


def negative(value: Any) -> float:
    if number(value) >= 0:
        raise ValueError("must be negative")
    return number(value)


def integer(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        if number(value) % 1:
            raise ValueError("needs a whole number")
        return int(between(low, high)(value))

    return parse


def integer_or_inf(high: int) -> Parser:
    def parse(value: Any) -> float:
        if str(value).lower() in ("inf", "infinity"):
            return math.inf
        if to_number(str(value)) not in range(high + 1):
            raise ValueError(f"needs a whole number from 0 to {high} (even for bosons), or inf")
        return int(number(value))

    return parse


def choice(*names: str) -> Parser:
    def parse(value: Any) -> str:
        if str(value).lower() not in names:
            raise ValueError(f"must be one of {', '.join(names)}{nearest(str(value), names)}")
        return str(value).lower()

    return parse


def several(parse_one: Parser, count: int | None = None) -> Parser:
    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = re.split(r"\s*,\s*", value.strip())
        items = tuple(map(parse_one, value if isinstance(value, Iterable) else [value]))
        if not items or (count and len(items) != count):
            raise ValueError(f"needs {count or 'its'} values, separated by commas")
        return items

    return parse


def expanded(item: Any) -> list[Any]:
    """The values of a range A:B:STEP as text, with both ends. Anything else stands for itself."""
    if not isinstance(item, str) or ":" not in item:
        return [item]
    if item.count(":") != 2:
        raise ValueError("a range is A:B:STEP")
    # In decimals, 0.1 + 2 × 0.1 is 0.3.
    first, last, step = (Decimal(repr(number(part.strip()))) for part in item.split(":"))
    if not step or (step < 0 and last > first):
        raise ValueError("the step of a range A:B:STEP must lead from A to B")
    steps = abs((last - first) / step)
    if steps > _MOST_IN_RANGE:
        raise ValueError(f"a range may have at most {_MOST_IN_RANGE} values")
    # A step that does not divide the range leaves a shorter last one, unless that is rounding.
    count = math.ceil(steps - Decimal("1e-6"))
    points = [*(first + n * step.copy_sign(last - first) for n in range(count)), last]
    return [repr(float(point)).removesuffix(".0") for point in points]


def numbers_or_ranges(value: Any) -> tuple[float, ...]:
    return tuple(number(one) for items in several(expanded)(value) for one in items)


def text_or_range(value: Any) -> str:
    """A range is checked, and stays as it was typed."""
    expanded(value)
    return text(value)


def flag(value: Any) -> bool:
    if str(value).lower() not in ("", "true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("takes no value, or true or false")
    return str(value).lower() in ("", "true", "yes", "on", "1")


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike | Real) or not str(value).strip():
        raise ValueError("needs a value")
    return str(value)


def path(value: Any) -> str:
    return os.path.expanduser(text(value))
