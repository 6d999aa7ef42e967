"""Words, numbers and switches, from the text that people type for them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

from ..models.errors import InputError

_ON, _OFF = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


def word(text: object) -> str:
    """A name in one spelling, whatever its case, its spaces or the way its accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).lower().split())


def decimal_point(value: Any) -> Any:
    """Turn the decimal comma of `2,5s` into a point. Anything but text passes through."""
    if not isinstance(value, str):
        return value
    if re.search(r"(?<![\d/])[1-9]\d{0,2},\d{3}(?!\d)", value):
        raise InputError(
            f"{value!r} could be thousands or a decimal; use a decimal point and no comma"
        )
    return re.sub(r"(?<=\d),(?=\d)", ".", value.replace("\u2212", "-")).strip()


def number(value: object) -> float:
    try:
        result = float(decimal_point(str(value)).lower().replace(".inf", "inf"))
    except InputError:
        raise
    except ValueError:
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{value!r} is not a number; write one such as 2 or 0.5")
    return result


def whole_number(value: object) -> int:
    result = number(value)
    if not result.is_integer():
        raise InputError(f"{value!r} is not a whole number; write one such as 6")
    return int(result)


def boolean(value: object) -> bool:
    if word(value) not in _ON + _OFF:
        raise InputError(f"{value!r} is not a switch; use true or false")
    return word(value) in _ON
