"""Dates, clock times and durations as planners write them."""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from itertools import pairwise

from headshunt.formats.fields import quoted
from headshunt.formats.files import Faults
from headshunt.formats.wording import clock_offset

DAY = 86_400
NANOS = 10**9

_CLOCK = (
    r"(?P<hour>\d{1,4})(?::|h)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d{1,9})?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
_TIME = re.compile(
    rf"(?:(?P<date>.{{6,30}}?)(?:t|,? ))?{_CLOCK} ?(?P<offset>z|utc|[-+]\d\d:?[0-5]\d)?", re.ASCII
)
_MONTHS = "january february march april may june july august september october november december"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
    r"(?P<day>\d\d?)[ -](?P<month>[a-z]{3,9})[ -](?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<day>\d\d?)(?P<either_way>[-/])(?P<month>\d\d?)[-/](?P<year>\d{4})",
)
UNITS = {
    name: seconds
    for seconds, names in (
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (DAY, "d day days"),
    )
    for name in names.split()
}
_AMOUNT = r"(\d{1,12}(?:[.,]\d{1,9})?) ?([a-z]+) ?"


def parse_date(text: str) -> date:
    found = next(filter(None, (re.fullmatch(form, _plain(text)) for form in _DATES)), None)
    if found is None:
        raise ValueError(f"{quoted(text)} is not a date; write it as 2026-03-31")
    day, month = int(found["day"]), _month(found["month"])
    if "either_way" in found.groupdict():
        if day != month and max(day, month) <= 12:
            raise ValueError(
                f"{quoted(text)} could have the day or the month first; write it as "
                f"{found['year']}-{month:02}-{day:02} or {found['year']}-{day:02}-{month:02}"
            )
        day, month = max(day, month), min(day, month)
    try:
        return date(int(found["year"]), month, day)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a day of the calendar") from None


def parse_duration(text: str) -> int:
    """Nanoseconds from `90 s`, `1 h 5 min`, `PT5M`, or hours and minutes as in `1:30`."""
    plain = _plain(text)
    sign = -1 if plain.startswith("-") else 1
    plain = plain.removeprefix("-").removeprefix("pt")
    if found := re.fullmatch(_CLOCK, plain, re.ASCII):
        return sign * _since_midnight(found)
    if re.fullmatch(r"0+([.,]0+)?", plain):
        return 0
    if re.fullmatch(r"[\d.,]+", plain):
        raise ValueError(f"{text} has no unit; write '{text} s', '{text} min' or h:mm")
    amounts = re.findall(_AMOUNT, plain) if re.fullmatch(f"({_AMOUNT}){{1,4}}", plain) else []
    if not amounts or any(unit not in UNITS for _, unit in amounts):
        raise ValueError(f"{quoted(text)} is not a duration, such as 90 s, 5 min or 1:30 (h:mm)")
    # Proto JSON writes a second and a half as 1.500s.
    if re.search(r"(?<!\d)[1-9]\d{0,2}(,\d{3}(?!\d)|\.\d{3}(?!\d|s$))", plain):
        raise ValueError(f"{quoted(text)} could have thousands or decimals; write it another way")
    return sign * round(NANOS * sum(_decimal(amount) * UNITS[unit] for amount, unit in amounts))


@dataclass
class Clock:
    """Turns local times into instants, as nanoseconds since the Unix epoch."""

    zone: tzinfo = UTC
    day: date | None = None
    """The day of a time that is given without one."""
    day_starts_at: int | None = None
    """Seconds after midnight. A clock time before it belongs to the next morning."""
    _undated: dict[int, str] = field(default_factory=dict)

    def instant(self, value: str | datetime | timedelta, place: str) -> int:
        try:
            if isinstance(value, datetime):
                return self._resolve(value, value.tzinfo)
            if isinstance(value, timedelta):
                return self._resolve(self._dated(round(value.total_seconds()), place), None)
            return self._from_text(value, place)
        except OverflowError:
            raise ValueError(f"{quoted(str(value))} is out of range") from None

    def note_doubt(self, faults: Faults) -> None:
        """Objects if the undated times look like a night, and nothing says that they are one."""
        times = sorted({seconds % DAY for seconds in self._undated})
        if self.day_starts_at is not None or len(times) < 2:
            return
        lull, morning, evening = max((b - a, a, b) for a, b in pairwise(times))
        early = [seconds for seconds in self._undated if 0 <= seconds <= morning]
        if early and lull > times[0] + DAY - times[-1]:
            faults.add(
                self._undated[min(early)],
                f"{clock_offset(min(early))} could be on {self.day} or on the morning after; "
                f"add the setting day_starts_at: {clock_offset((morning + evening) // 120 * 60)} "
                "for a night that crosses midnight, or 00:00 for a calendar day",
            )

    def _from_text(self, text: str, place: str) -> int:
        found = _TIME.fullmatch(_plain(text))
        if found is None:
            if not any(re.fullmatch(form, _plain(text)) for form in _DATES):
                raise ValueError(
                    f"{quoted(text)} is not a time, such as 6:12, 25:10 or 2026-03-31 06:12"
                )
            return self._resolve(datetime.combine(parse_date(text), time()), None)
        seconds, nanos = divmod(_since_midnight(found), NANOS)
        if found["date"]:
            wall = datetime.combine(parse_date(found["date"]), time()) + timedelta(seconds=seconds)
        else:
            wall = self._dated(seconds, place)
        return self._resolve(wall, _offset(found["offset"], bool(found["date"]))) + nanos

    def _dated(self, seconds: int, place: str) -> datetime:
        if self.day is None:
            raise ValueError(
                f"{clock_offset(seconds)} has no date; give it one, or add the setting 'date'"
            )
        self._undated.setdefault(seconds, place)
        if 0 <= seconds < (self.day_starts_at or 0):
            seconds += DAY
        return datetime.combine(self.day, time()) + timedelta(seconds=seconds)

    def _resolve(self, wall: datetime, offset: tzinfo | None) -> int:
        first, second = (wall.replace(tzinfo=offset or self.zone, fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            raise ValueError(f"{wall:%Y-%m-%d %H:%M} does not exist: {self.zone}'s clocks skip it")
        if first.timestamp() < second.timestamp():
            one, other = (moment.isoformat(" ", "minutes") for moment in (first, second))
            raise ValueError(
                f"{wall:%Y-%m-%d %H:%M} comes twice, as {self.zone}'s clocks go back; "
                f"write {one} for the first or {other} for the second"
            )
        return round(first.astimezone(UTC).timestamp()) * NANOS


def _plain(text: str) -> str:
    return " ".join(text.lower().replace("\N{MINUS SIGN}", "-").split())


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(text)), 0)


def _since_midnight(found: re.Match[str]) -> int:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"{quoted(found[0])} is not a time of the twelve-hour clock")
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * int(found["minute"]) + _decimal(found["second"] or "0")
    return int(seconds * NANOS)


def _offset(text: str | None, is_dated: bool) -> tzinfo | None:
    if text is None:
        return None
    if text in ("z", "utc"):
        return UTC
    # In `06:12-06:30` the second half is the end of a period.
    if int(text[1:3]) > 14 or (text[0] == "-" and not is_dated):
        raise ValueError(f"give one time in each cell; an offset such as {text} needs a date too")
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[-2:]))
    return timezone(-offset if text[0] == "-" else offset)
