"""The `focuspull` command: arguments, commands, previews and contact sheets.

May import `pipeline`, `stages` and `models`. Nothing imports it.
"""

from .entry import launch, main

__all__ = ["launch", "main"]
