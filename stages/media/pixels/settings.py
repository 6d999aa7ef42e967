"""The job file's `colour` section."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ....models.errors import InputError
from .log import CURVES

_SPELLINGS = {name.replace("-", ""): name for name in CURVES} | {
    "canonlog2": "c-log2",
    "canonlog3": "c-log3",
    "arrilogc3": "log-c3",
    "arrilogc4": "log-c4",
}


@dataclass
class ColourSettings:
    transfer: str = "auto"
    """From the source's tags, or else the name of its log curve."""
    range: str = "auto"
    """From the source's tags, or else full or limited."""
    lut: str | None = None
    """The maker's .cube from the source's log to a display or to linear light."""

    @property
    def curve(self) -> str:
        """The log curve's own name, however it was typed; empty for auto."""
        return _SPELLINGS.get(re.sub(r"[-_ ]", "", self.transfer.lower()), "")

    def validate(self) -> None:
        if not self.curve and self.transfer != "auto":
            raise InputError(
                f"colour.transfer is {self.transfer!r}; use auto, {', '.join(CURVES)}, "
                "or for another curve give the maker's .cube as colour.lut"
            )
        if self.range not in ("auto", "full", "limited"):
            raise InputError(f"colour.range is {self.range!r}; use auto, full or limited")
        if self.lut and self.curve:
            raise InputError("colour.lut and colour.transfer both give the curve; remove one")
