"""A plan as lists for the people who carry it out, on the local clock."""

from datetime import timedelta, tzinfo
from pathlib import Path

from google.protobuf.timestamp_pb2 import Timestamp

from headshunt.formats.schedules.schedule import Entry, Listing, Row, Schedule, When, minutes, when
from headshunt.formats.tables import csv_folder
from headshunt.formats.tables.grid import Heading, Sheet
from headshunt.formats.typesetting import Typesetter, Value, inert
from headshunt.formats.wording import harmless


def listings(schedule: Schedule) -> list[Listing]:
    """Moves for drivers, tasks for crews, occupation by track, and the problem's own lists."""
    every = [_moves(schedule), _tasks(schedule), _occupation(schedule), *schedule.listings]
    return [_without_empty_columns(listing) for listing in every if listing.rows]


def write(schedule: Schedule, zone: tzinfo, path: Path, as_csv: bool) -> list[Listing]:
    """Returns what was written."""

    def cell(entry: Entry) -> Value:
        if isinstance(entry, When):
            if schedule.is_periodic:
                return timedelta(seconds=entry.seconds)
            return Typesetter(zone).time(Timestamp(seconds=entry.seconds))
        if isinstance(entry, str):
            return (inert(harmless(entry)) if as_csv else harmless(entry)) or None
        return entry

    written = listings(schedule) or [Listing("moves", ["start", "end", "what"], [])]
    sheets = [
        Sheet(
            listing.name.replace(" ", "_"),
            [Heading(name, "number") for name in listing.headings],
            [[cell(entry) for entry in row] for row in listing.rows],
        )
        for listing in written
    ]
    if as_csv:
        csv_folder.write(sheets, path)
    else:
        from headshunt.formats.tables import workbook_writing

        workbook_writing.write(
            sheets, path, footer="" if schedule.is_periodic else f"Times in {zone}"
        )
    return written


def _moves(schedule: Schedule) -> Listing:
    rows: list[Row] = [
        [
            When(m.start),
            When(m.end),
            m.kind,
            m.subject,
            m.origin,
            m.destination,
            ", ".join(m.via),
            m.by,
            m.note,
        ]
        for m in sorted(schedule.movements, key=lambda m: (m.start, m.end))
    ]
    headings = ["start", "end", "what", "train", "from", "to", "via", "locomotive", "note"]
    return Listing("moves", headings, rows)


def _tasks(schedule: Schedule) -> Listing:
    """A task has a row for each of its crews, so that every crew's day is whole."""
    duties = [(crew, job) for job in schedule.jobs for crew in job.crews or [""]]
    rows: list[Row] = [
        [
            crew,
            When(j.start),
            When(j.end),
            minutes(j.end - j.start),
            j.kind,
            j.subject,
            j.track,
            j.facility,
            j.id,
        ]
        for crew, j in sorted(duties, key=lambda duty: (not duty[0], duty[0], duty[1].start))
    ]
    headings = ["crew", "start", "end", "minutes", "what", "train", "track", "facility", "task"]
    return Listing("tasks", headings, rows)


def _occupation(schedule: Schedule) -> Listing:
    order = {track: index for index, track in enumerate(schedule.tracks)}
    rows: list[Row] = [
        [
            o.track,
            o.position,
            when(o.start) or "the start",
            when(o.end) or "the end",
            o.occupant,
            o.kind,
            o.note,
        ]
        for o in sorted(
            [*schedule.occupations, *schedule.closures],
            key=lambda o: (
                order.get(o.track, len(order)),
                o.track,
                o.start is not None,
                o.start or 0,
                o.rank,
            ),
        )
    ]
    headings = ["track", "position", "from", "until", "occupied by", "kind", "note"]
    return Listing("occupation", headings, rows)


def _without_empty_columns(listing: Listing) -> Listing:
    columns = zip(*listing.rows, strict=True)
    kept = [i for i, column in enumerate(columns) if any(cell not in ("", None) for cell in column)]
    rows = [[row[i] for i in kept] for row in listing.rows]
    return Listing(listing.name, [listing.headings[i] for i in kept], rows)
