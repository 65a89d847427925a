"""Small depots for tests. Times are minutes after 19:00."""

from benchmarks.converters.depot import EVENING, LAYOUTS, SIZES
from headshunt_client.v1 import depot_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

SECTIONS = {"": pb.DEPOT_SECTION_UNSPECIFIED, "I": pb.DEPOT_SECTION_I, "II": pb.DEPOT_SECTION_II}


def at(minute):
    return {"seconds": EVENING + 60 * minute}


def minutes(count):
    return {"seconds": 60 * count}


def depot(tracks, works=(), layout="through", **fields):
    """`tracks` is like "M1 W1 S1 S2": the letter is the yard, and S is for storage.

    `works` is like {"m": 30}: a work takes that long in the yard of its first letter.
    """
    problem = pb.DepotProblem(**fields)
    for yard in dict.fromkeys(track[0] for track in tracks.split()):
        use = pb.DEPOT_YARD_USE_STORAGE if yard == "S" else pb.DEPOT_YARD_USE_WORK
        problem.yards.add(id=yard, layout=LAYOUTS[layout], use=use)
    for track in tracks.split():
        problem.tracks.add(id=track, yard_id=track[0])
    for work, length in dict(works).items():
        times = {"short_duration": minutes(length), "long_duration": minutes(length)}
        problem.works.add(id=work, yard_ids=[work[0].upper()], **times)
    return SolveRequest(depot=problem)


def add_unit(request, name, size, arrival, departure, works="", **fields):
    times = {"arrival": at(arrival), "departure": at(departure)}
    return request.depot.units.add(
        id=name, size=SIZES[size], work_ids=works.split(), **times, **fields
    )


def close(request, track, start, end=None):
    window = {"start": at(start), "end": None if end is None else at(end)}
    request.depot.closures.add(track_id=track, window=window)


def plan(*rows):
    """Each row is unit, track, section, enter, leave and works."""
    result = SolveResult(depot={})
    for unit, track, section, enter, leave, works in rows:
        stay = {"section": SECTIONS[section], "enter": at(enter), "leave": at(leave)}
        result.depot.stays.add(unit_id=unit, track_id=track, work_ids=works.split(), **stay)
    return result


def goals(result):
    return tuple(goal.value for goal in result.goals)
