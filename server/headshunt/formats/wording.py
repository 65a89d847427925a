"""Times, figures and users' text as people read them."""

import re
import zoneinfo
from datetime import UTC, datetime, tzinfo

from headshunt_client.v1.solve_pb2 import SolveRequest

# Control characters, line separators and the marks that reorder the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_CONTRACT_TIME = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


def harmless(text: str) -> str:
    """Text that cannot move a terminal's cursor or forge a line."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def zone_of(request: SolveRequest) -> tzinfo:
    """The zone in which the request's times are shown. The engine reports an unknown one."""
    try:
        return zoneinfo.ZoneInfo(request.options.time_zone or "UTC")
    except (KeyError, ValueError, OSError):
        return UTC


def local_time(seconds: int, zone: tzinfo) -> str:
    """Such as `2026-03-02 06:12`, with the offset only in an hour that the clocks show twice."""
    try:
        moment = datetime.fromtimestamp(seconds, zone)
    except (OverflowError, ValueError, OSError):
        return "the beginning" if seconds < 0 else "the end"
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return text if is_repeated(moment) else text[: 19 if moment.second else 16]


def is_repeated(moment: datetime) -> bool:
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def localised(message: str, zone: tzinfo) -> str:
    """A solver's message with the times in it on the local clock."""

    def local(found: re.Match[str]) -> str:
        try:
            return local_time(int(datetime.fromisoformat(found[0]).timestamp()), zone)
        except ValueError:
            return found[0]

    return _CONTRACT_TIME.sub(local, message)


def clock_offset(seconds: int) -> str:
    """Such as `06:12` or `25:10:30`."""
    minutes, second = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{second:02}" if second else text


def span(seconds: int) -> str:
    """Such as `1 h 5 min`."""
    minutes, second = divmod(abs(seconds), 60)
    parts = zip((minutes // 60, minutes % 60, second), ("h", "min", "s"), strict=True)
    text = " ".join(f"{amount} {unit}" for amount, unit in parts if amount) or "0 s"
    return f"-{text}" if seconds < 0 else text


def figure(value: float) -> str:
    """Such as `1,234.5`."""
    return f"{value + 0.0:,.3f}".rstrip("0").rstrip(".")


def words(name: str) -> str:
    return name.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
