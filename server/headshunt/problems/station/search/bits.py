"""Sets of seconds as Python integers, one bit per second, so that a day is tested at once."""


def span(start: int, end: int) -> int:
    """The seconds from `start` up to but not including `end`, as far as they are not negative."""
    start = max(start, 0)
    return (1 << end) - (1 << start) if start < end else 0


def first(times: int) -> int:
    """The earliest second of a set that is not empty."""
    return (times ^ (times - 1)).bit_length() - 1


def touching(busy: int, start: int, end: int) -> int:
    """The times t at which a hold from t + start up to t + end would meet a busy second."""
    if not busy or start >= end:
        return 0
    if start < 0:
        busy <<= -start
    elif start:
        busy >>= start
    covered, length = 1, end - start
    while covered < length:
        step = min(covered, length - covered)
        busy |= busy >> step
        covered += step
    return busy


def widened(times: int, wait: int) -> int:
    """The times reached by waiting up to `wait` seconds."""
    return touching(times, -wait, 1) if wait else times
