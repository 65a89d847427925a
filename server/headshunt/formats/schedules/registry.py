"""The schedule of any problem's plan."""

from collections.abc import Callable
from typing import Any

from headshunt.formats.files import refuse
from headshunt.formats.schedules import (
    circulation,
    depot,
    freight,
    routing,
    saturation,
    stages,
    station,
)
from headshunt.formats.schedules.schedule import Schedule
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

_SCHEDULES: dict[str, Callable[[Any, Any], Schedule]] = {
    "station": station.station,
    "matching": stages.matching,
    "maintenance": stages.maintenance,
    "parking": stages.parking,
    "routing": routing.routing,
    "depot": depot.depot,
    "saturation": saturation.saturation,
    "saturation_study": saturation.saturation_study,
    "circulation": circulation.circulation,
    "freight_yard": freight.freight_yard,
    "marshalling": freight.marshalling,
    "sorting": freight.sorting,
}


def schedule_of(request: SolveRequest, result: SolveResult) -> Schedule:
    """Empty if the result holds no plan."""
    kind, problem = result.WhichOneof("plan"), request.WhichOneof("problem")
    if kind is None:
        return Schedule()
    if kind != problem:
        refuse(f"result.{kind}", f"is no plan for a {problem} problem")
    return _SCHEDULES[kind](getattr(request, kind), getattr(result, kind))
