"""Which services run on which dates."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from headshunt.formats.fields import quoted
from headshunt.formats.gtfs.feed import Feed

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS_SEARCHED = 370
_DATES_LISTED = 4


@dataclass(frozen=True)
class _Week:
    first: date
    last: date
    days: tuple[bool, ...]


class Calendars:
    def __init__(self, feed: Feed) -> None:
        self.services: set[str] = set()
        self._weeks: dict[str, _Week] = {}
        self._exceptions: dict[tuple[str, date], bool] = {}
        if feed.has("calendar.txt") or not feed.has("calendar_dates.txt"):
            self._read_weeks(feed)
        if feed.has("calendar_dates.txt"):
            self._read_exceptions(feed)

    def runs(self, service: str, day: date) -> bool:
        week = self._weeks.get(service)
        usual = week is not None and week.first <= day <= week.last and week.days[day.weekday()]
        return self._exceptions.get((service, day), usual)

    def other_dates(self, services: Collection[str], day: date) -> str:
        """Tells someone who asked for a date without service which dates have some."""
        found = {
            d for (service, d), runs in self._exceptions.items() if runs and service in services
        }
        for service, week in self._weeks.items():
            first, last = week.first.toordinal(), week.last.toordinal()
            for near in {first, last, day.toordinal()} if service in services else ():
                span = range(
                    max(first, near - _DAYS_SEARCHED), min(last, near + _DAYS_SEARCHED) + 1
                )
                found.update(d for d in map(date.fromordinal, span) if self.runs(service, d))
        if not found:
            return "nor does any on another date"
        nearest = sorted(sorted(found, key=lambda d: (abs(d - day), d))[:_DATES_LISTED])
        return (
            f"the feed has service between {min(found)} and {max(found)}, "
            f"and the nearest dates with some are {', '.join(map(str, nearest))}"
        )

    def _read_weeks(self, feed: Feed) -> None:
        name = "calendar.txt"
        columns = ("service_id", "start_date", "end_date", *_WEEKDAYS)
        for line, (service, start, end, *days) in feed.rows(name, columns):
            first, last = (
                _date(feed, name, line, "start_date", start),
                _date(feed, name, line, "end_date", end),
            )
            for weekday, flag in zip(_WEEKDAYS, days, strict=True):
                if flag not in ("0", "1"):
                    feed.fault(name, line, f"{weekday} must be 0 or 1, but is {quoted(flag)}")
            if first and last:
                week = _Week(first, last, tuple(flag == "1" for flag in days))
                if last < first:
                    feed.fault(name, line, f"end_date {end} is before start_date {start}")
                if self._weeks.setdefault(service, week) != week:
                    feed.fault(name, line, f"service_id {quoted(service)} is used twice")
            self.services.add(service)

    def _read_exceptions(self, feed: Feed) -> None:
        name = "calendar_dates.txt"
        for line, (service, text, kind) in feed.rows(
            name, ("service_id", "date", "exception_type")
        ):
            self.services.add(service)
            day, runs = _date(feed, name, line, "date", text), kind == "1"
            if kind not in ("1", "2"):
                feed.fault(name, line, f"exception_type must be 1 or 2, but is {quoted(kind)}")
            elif day and self._exceptions.setdefault((service, day), runs) != runs:
                feed.fault(
                    name, line, f"service {quoted(service)} is both added and removed on {day}"
                )


def _date(feed: Feed, name: str, line: int, column: str, text: str) -> date | None:
    if re.fullmatch("[0-9]{8}", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    feed.fault(name, line, f"{column} must be a date written YYYYMMDD, but is {quoted(text)}")
    return None
