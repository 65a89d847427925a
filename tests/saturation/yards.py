"""Small yards written briefly. Times are minutes unless a `unit` in seconds is given."""

from google.protobuf.duration_pb2 import Duration

from headshunt.formats.contract_files import load_request
from headshunt_client.v1 import saturation_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult
from tests.support import ROOT


def minutes(count, unit=60):
    return None if count is None else Duration(seconds=unit * count)


def yard(resources, operations, itineraries, services, period=None, gap=0, unit=60, **settings):
    """A request.

    resources: {id: capacity, or (capacity, closures)}
    operations: {id: ("its resources", duration, max wait)}
    itineraries: {id: "its operations"}
    services: {id: (arrival, departure)}, each a time or a window. "?" ends a candidate's id.
    """
    problem = pb.SaturationProblem(
        period=minutes(period, unit), release_gap=minutes(gap, unit), **settings
    )
    for name, spec in resources.items():
        capacity, closures = spec if isinstance(spec, tuple) else (spec, [])
        resource = problem.resources.add(id=name, capacity=capacity)
        for start, end in closures:
            resource.closures.add(start=minutes(start, unit), end=minutes(end, unit))
    for name, (used, duration, wait) in operations.items():
        problem.operations.add(
            id=name,
            resource_ids=used.split(),
            duration=minutes(duration, unit),
            max_wait=minutes(wait, unit),
        )
    for name, steps in itineraries.items():
        problem.itineraries.add(id=name, operation_ids=steps.split())
    for name, windows in services.items():
        arrival, departure = (w if isinstance(w, tuple) else (w, w) for w in windows)
        problem.services.add(
            id=name.rstrip("?"),
            kind="KIND_CANDIDATE" if name.endswith("?") else "KIND_CURRENT",
            earliest_arrival=minutes(arrival[0], unit),
            latest_arrival=minutes(arrival[1], unit),
            earliest_departure=minutes(departure[0], unit),
            latest_departure=minutes(departure[1], unit),
        )
    return SolveRequest(saturation=problem)


def sidings(capacity, services, **settings):
    """Trains that only stand on one group of tracks."""
    return yard(
        {"track": capacity}, {"stand": ("track", 0, None)}, {"in": "stand"}, services, **settings
    )


def planned(request, **stays):
    """A hand-made result. Each stay is its itinerary, the start of each step, and the departure."""
    itineraries = {each.id: each.operation_ids for each in request.saturation.itineraries}
    result = SolveResult(saturation=pb.SaturationPlan())
    for name, (itinerary, *times) in stays.items():
        stay = result.saturation.stays.add(service_id=name, itinerary_id=itinerary)
        for operation, start, end in zip(itineraries[itinerary], times, times[1:], strict=False):
            stay.steps.add(operation_id=operation, start=minutes(start), end=minutes(end))
    return result


def times(result):
    return {
        stay.service_id: [s.start.seconds // 60 for s in stay.steps]
        + [stay.steps[-1].end.seconds // 60]
        for stay in result.saturation.stays
    }


def example(name="saturation"):
    return load_request(ROOT / "examples" / f"{name}.json")


def diagnostic(result, code):
    (found,) = [each for each in result.diagnostics if each.code == code]
    return found
