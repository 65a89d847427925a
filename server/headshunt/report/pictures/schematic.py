"""The plan of a station, with everything that its time slider shows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise, product
from typing import Any

from headshunt.formats.schedules.schedule import Occupation, Schedule, choice
from headshunt.formats.wording import figure, localised
from headshunt.report.pictures import track_layout
from headshunt.report.pictures.axes import Scale, axis
from headshunt.report.pictures.picture import GREY, Context, Picture, Style, violation_time
from headshunt.report.pictures.track_layout import A, B, End, Link, Piece
from headshunt_client.v1.infrastructure_pb2 import SIDE_A, Infrastructure, Track

# A violation is an instant, which the slider would otherwise step over.
_VIOLATION_SECONDS = 120


@dataclass
class Schematic(Picture):
    infrastructure: Infrastructure = field(default_factory=Infrastructure)
    schedule: Schedule = field(default_factory=Schedule)
    lengths: Mapping[str, float] = field(default_factory=dict)
    """Of each unit, in metres."""
    styles: Mapping[str, Style] = field(default_factory=dict)
    """By the kind of occupation."""
    gates: Sequence[End] = ()
    """The track ends by which trains come and go, which have no buffer stop."""
    extent: Sequence[int] = ()
    buffer_stops: Sequence[End] = ()
    """Besides those that the layout implies."""

    def data(self, context: Context) -> list[dict[str, Any]]:
        if not self.extent or all(t.kind == Track.KIND_LINE for t in self.infrastructure.tracks):
            return []
        tracks = {track.id: track for track in self.infrastructure.tracks}
        stands = {id_: True for id_, track in tracks.items() if track.kind != Track.KIND_LINE}
        links = list(_links(self.infrastructure))
        stands |= {id_: False for link in links for id_, _ in link if id_ not in stands}
        pieces = track_layout.lay_out(stands, links)
        stops = set(product(stands, (A, B))) if links else set()
        stops -= {*self.gates, *(end for link in links for end in link)}
        stops.update(self.buffer_stops)
        return [
            {
                "kind": "schematic",
                "axis": axis(Scale.CLOCK, self.extent, context.zone),
                "pieces": [
                    _piece(id_, piece, tracks.get(id_), stops) for id_, piece in pieces.items()
                ],
                "links": [_link(link, pieces) for link in links],
                "styles": [asdict(style) for style in self.styles.values()],
                **self._happenings(context),
            }
        ]

    def _happenings(self, context: Context) -> dict[str, Any]:
        schedule = self.schedule
        moves = [move for move in schedule.movements if move.start != move.end]
        set_off = {(id_, m.destination, m.end): m.start for m in moves for id_ in m.units}
        violations = [
            _state(
                time, time + _VIOLATION_SECONDS, each.object_ids, f"Violation {number}: {message}"
            )
            for number, each in enumerate(context.violations, 1)
            if (time := violation_time(each)) is not None
            for message in [localised(each.message, context.zone)]
        ]
        return {
            "stays": [self._stay(each, set_off) for each in schedule.occupations],
            "moves": [
                _state(m.start, m.end, m.ids, f"{m.kind.capitalize()} {m.subject}: {way}")
                for m in moves
                for way in [
                    " → ".join(filter(None, [m.origin, m.destination] if m.origin else m.via))
                ]
            ],
            "works": [
                _state(
                    job.start, job.end, [job.subject], f"{job.kind}: {job.subject} on {job.track}"
                )
                for job in schedule.jobs
            ],
            "closures": [
                _state(each.start, each.end, [each.track], f"{each.track} is closed")
                for each in schedule.closures
            ],
            "violations": violations,
            "events": sorted({*schedule.times(), *(each["start"] for each in violations)}),
            "opens_at": violations[0]["start"] if violations else _fullest(schedule),
        }

    def _stay(self, stay: Occupation, set_off: Mapping[Any, int]) -> dict[str, Any]:
        metres = self.lengths.get(stay.occupant, 0)
        facts = [stay.kind, f"{figure(metres)} m" if metres else "", stay.note]
        return {
            "unit": stay.occupant,
            "track": stay.track,
            "coming": set_off.get((stay.occupant, stay.track, stay.start)),
            "start": stay.start,
            "end": stay.end,
            "rank": stay.rank,
            "metres": metres,
            **asdict(self.styles.get(stay.kind, Style("", GREY))),
            "details": [f"{stay.occupant} on {stay.track}", ", ".join(filter(None, facts))],
        }


def end_of(track: str, side: int) -> End:
    return track, A if side == SIDE_A else B


def _state(start: int | None, end: int | None, ids: Sequence[str], text: str) -> dict[str, Any]:
    return {"start": start, "end": end, "ids": list(ids), "text": text}


def _fullest(schedule: Schedule) -> int:
    """The middle of the longest time for which the most units stand in the station."""
    first, last = min(schedule.times(), default=0), max(schedule.times(), default=0)
    changes = sorted(
        change
        for each in schedule.occupations
        for change in ((each.start or first, 1), (each.end or last, -1))
    )
    best, standing = (0, 0, first), 0
    for (time, change), (until, _) in pairwise(changes):
        standing += change
        if until > time:
            best = max(best, (standing, until - time, (time + until) // 120 * 60))
    return best[2]


def _links(infrastructure: Infrastructure) -> Iterator[Link]:
    for junction in infrastructure.junctions:
        for side, ends in ((A, junction.a_ends), (B, junction.b_ends)):
            yield from product([(junction.id, side)], [end_of(e.track_id, e.side) for e in ends])
    known = {track.id for track in infrastructure.tracks}
    routes = [
        (end_of(route.from_track_id, route.from_side), end_of(route.to_track_id, route.to_side))
        for route in infrastructure.routes
        if {route.from_track_id, route.to_track_id} <= known
    ]
    if routes:
        yield from track_layout.throats([track.id for track in infrastructure.tracks], routes)


def _piece(id_: str, piece: Piece, track: Track | None, stops: set[End]) -> dict[str, Any]:
    place = {
        "id": id_,
        "x": round(piece.x, 1),
        "right": round(piece.right, 1),
        "level": piece.level,
    }
    if track is None or not piece.stands:
        is_boundary = track is not None and not (piece.before and piece.after)
        return place | {
            "label": None,
            "boundary": id_ if is_boundary else None,
            "leads_left": not piece.before,
        }
    sides = (B, A) if piece.flipped else (A, B)
    length = f"{figure(track.length_metres)} m" if track.length_metres else ""
    return place | {
        "label": id_,
        "details": [id_, ", ".join(filter(None, [choice(track, "kind") or "siding", length]))],
        "metres": track.length_metres,
        "sides": ["AB"[side] for side in sides],
        "stops": [(id_, side) in stops for side in sides],
        "is_platform": track.kind == Track.KIND_PLATFORM,
    }


def _link(link: Link, pieces: Mapping[str, Piece]) -> dict[str, Any]:
    def point(end: End) -> tuple[float, int]:
        piece = pieces[end[0]]
        return round(piece.right if (end[1] == B) != piece.flipped else piece.x, 1), piece.level

    one, other = sorted(link, key=point)
    # A link changes level at the junction where it branches off or joins.
    forks = len(pieces[one[0]].after) > 1
    joins = len(pieces[other[0]].before) > 1
    return {
        "ids": [one[0], other[0]],
        "points": [point(one), point(other)],
        "bends_first": forks or not joins,
    }
