"""The one error that is the user's to fix, and the cure for a misspelt word."""

import difflib
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """Bad input or usage. The message is one line: the cause, then the cure."""


def closest(word: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    """The choice that `word` may be a slip for. `likeness` runs from 0, any, to 1, the same."""
    close = difflib.get_close_matches(word[:60].lower(), list(choices), n=1, cutoff=likeness)
    return close[0] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The question to put before the general cure, or nothing if no choice is close."""
    meant = closest(word, choices)
    return f"did you mean {meant}? Otherwise " if meant else ""


def use_one_of(word: str, choices: Collection[str]) -> str:
    """The cure for a wrong choice."""
    return f"{suggestion(word, choices)}use {', '.join(choices)}"
