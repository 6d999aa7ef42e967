"""The `focuspull` command: arguments, commands, previews and contact sheets.

May import anything in the package. Nothing imports it.
"""

from .entry import launch, main

__all__ = ["launch", "main"]
