"""Facilities, workers, closed parts and other traffic."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from headshunt.formats.json_nodes import Names, Node
from headshunt.formats.robust_rail.layout import Layout
from headshunt_client.v1.station_pb2 import StationProblem
from headshunt_client.v1.time_pb2 import TimeWindow

Period = tuple[int, int]

_OPEN = 10**12
"""The end of a period whose end is written as 0."""
_LONGEST_HOLD = 366 * 86_400


def task_kind(node: Node) -> str:
    return node.get("other", "predefined").text()


def add_facilities(
    station: StationProblem, location: Node, layout: Layout, notes: list[str]
) -> set[str]:
    """Returns the kinds of task that only mobile staff do."""
    nodes, names = location.get("facilities").items(), Names()
    location.get("taskTypes")  # It only repeats what the facilities offer.
    uses = Counter(node.get("type").text() for node in nodes)
    mobile: dict[str, bool] = {}
    for node in nodes:
        kind, key = node.get("type").text(), node.get("id").text() or "0"
        name = names.take(kind if kind and uses[kind] == 1 else f"{kind or 'facility'}#{key}")
        related = node.get("relatedTrackParts", "relatedTrackPartIDs").items()
        tracks = [part.name for part in map(layout.track, related) if part]
        if not tracks:
            notes.append(f"facility {name} has no track and is left out")
            continue
        capacity = node.get("simultaneousUsageCount").whole(10**6)
        if not capacity:
            notes.append(
                f"facility {name} states no capacity, so it takes as many as it has tracks"
            )
        facility = station.facilities.add(
            id=name,
            track_ids=tracks,
            task_kinds=map(task_kind, node.get("taskTypes").items()),
            capacity=capacity or len(tracks),
            serves_coupled_units_in_turn=True,
        )
        if (hours := _period(node.get("timeWindow"), "start", "end")) != (0, _OPEN):
            facility.opening_hours.append(_window(hours))
        for task in facility.task_kinds:
            mobile[task] = mobile.get(task, True) and kind == "Unknown"
    return {task for task, only_mobile in mobile.items() if only_mobile}


def add_crews(station: StationProblem, scenario: Node, notes: list[str]) -> None:
    names = Names()
    for node in scenario.get("workers").items():
        key = node.get("id").text() or "0"
        name = names.take(node.get("name").text() or f"worker {key}")
        crew = station.crews.add(id=name, skills=[n.text() for n in node.get("skills").items()])
        shifts = [_period(shift, "start", "end") for shift in node.get("shifts").items()]
        if lasts := node.get("breakDuration").whole(86_400):
            starts = [_period(w, "start", "end")[0] for w in node.get("breakWindows").items()]
            breaks = [(start, start + lasts) for start in starts]
            shifts = [on for shift in shifts or [(0, _OPEN)] for on in _without(shift, breaks)]
            shifts = shifts or [(0, 0)]
            notes.append("a break cannot float, so each is taken at the start of its window")
        crew.shifts.extend(map(_window, shifts))
    if not station.crews and any(task.required_skills for task in station.tasks):
        notes.append("the scenario has no workers, so staff is not a constraint")


def add_reservations(
    station: StationProblem, scenario: Node, layout: Layout, notes: list[str]
) -> None:
    """Closed parts become closures, and other traffic becomes passing trains."""
    taken: dict[str, list[Period]] = defaultdict(list)
    for node in scenario.get("disabledTrackPart", "disabledTrackParts").items():
        period = _period(node, "arrival", "departure")
        if part := layout.part(node.get("trackPart")):
            part.reserved = True
            taken[part.name].append(period)
            station.infrastructure.closures.add(track_circuit_id=part.name, window=_window(period))
            if period[1] == _OPEN:
                notes.append(f"{node.path} has no end, so {part.name} stays closed")
    for index, node in enumerate(scenario.get("nonServiceTraffic").items(), 1):
        start, end = _period(node, "arrival", "departure")
        end = min(end, start + _LONGEST_HOLD)
        train = station.passing_trains.add(id=node.get("id").text() or f"passing {index}")
        train.time.seconds = start
        for part in dict.fromkeys(filter(None, map(layout.part, node.get("members").items()))):
            part.reserved = True
            free = _without((start, end), taken[part.name])
            if start < end and free != [(start, end)]:
                notes.append(f"{node.path} reserves {part.name}, which is closed or taken anyway")
            taken[part.name] += free
            for first, last in free:
                hold = train.holds.add(track_circuit_id=part.name)
                hold.start.seconds, hold.end.seconds = first - start, last - start
        if not train.holds:
            notes.append(f"{node.path} reserves nothing of its own and is left out")
            station.passing_trains.pop()


def _period(node: Node, first: str, last: str) -> Period:
    start, end = node.get(first).whole(), node.get(last).whole() or _OPEN
    if end < start:
        node.get(last).fault(f"is {start - end} s before the {first}")
    return start, end


def _window(period: Period) -> TimeWindow:
    window = TimeWindow()
    window.start.seconds = period[0]
    if period[1] != _OPEN:
        window.end.seconds = period[1]
    return window


def _without(period: Period, gaps: Iterable[Period]) -> list[Period]:
    (start, end), pieces = period, []
    for first, last in sorted(gaps):
        pieces.append((start, min(first, end)))
        start = max(start, last)
    return [(first, last) for first, last in [*pieces, (start, end)] if first < last]
