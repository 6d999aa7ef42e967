"""The one error that is the user's to fix, and the cure for a misspelt word."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or usage. The message is one line: the cause, then the cure."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The question to put before the general cure, or nothing if no choice is close."""
    close = difflib.get_close_matches(word[:40].lower(), list(choices), n=1)
    return f"did you mean {close[0]}? Otherwise " if close else ""
