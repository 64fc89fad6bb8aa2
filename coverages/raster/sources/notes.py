"""Sentences on what a file holds but is not served."""

from collections.abc import Sequence

from ..text import printable

MAX_NAMED = 20


def not_served(kinds: tuple[str, str], names: Sequence[str], reason: str) -> list[str]:
    """No sentence for no names. `kinds` is the singular and the plural."""
    if not names:
        return []
    listed = [f"'{name}'" for name in names[:MAX_NAMED]]
    if len(names) > MAX_NAMED:
        listed.append(f"{len(names) - MAX_NAMED} more")
    if len(listed) == 1:
        return [printable(f"The {kinds[0]} {listed[0]} is not served. {reason}")]
    subject = f"{', '.join(listed[:-1])} and {listed[-1]}"
    return [printable(f"The {kinds[1]} {subject} are not served. {reason}")]
