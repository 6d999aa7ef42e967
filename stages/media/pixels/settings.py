"""The job file's `colour` section."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ....models.errors import InputError
from .log import CURVES

_SPELLINGS = {name.replace("-", ""): name for name in CURVES} | {
    "canonlog3": "c-log3",
    "arrilogc3": "log-c3",
}


@dataclass
class ColourSettings:
    transfer: str = "auto"
    """From the source's tags, or else the name of its log curve."""

    @property
    def curve(self) -> str:
        """The log curve's own name, however it was typed; empty for auto."""
        return _SPELLINGS.get(re.sub(r"[-_ ]", "", self.transfer.lower()), "")

    def validate(self) -> None:
        if not self.curve and self.transfer != "auto":
            raise InputError(f"colour.transfer is {self.transfer!r}; use auto, {', '.join(CURVES)}")
