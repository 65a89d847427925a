"""Times and lists as messages show them."""

from collections.abc import Iterable


def hours(seconds: int) -> str:
    """An offset or a duration, such as `25:10` or `0:00:30`."""
    minutes, rest = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}"
    return f"{text}:{rest:02}" if rest else text


def listed(names: Iterable[str], most: int = 12) -> str:
    every = list(names)
    if len(every) > most:
        return f"{', '.join(every[:most])} and {len(every) - most} more"
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
