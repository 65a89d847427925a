"""The pictures of any problem's plan."""

from collections.abc import Callable, Iterable
from typing import Any

from headshunt.formats.schedules.schedule import Schedule
from headshunt.report.pictures.picture import Picture
from headshunt.report.problems import circulation, depot, freight, saturation, station

PICTURES: dict[str, Callable[[Any, Any, Schedule], Iterable[Picture]]] = {
    "station": station.station,
    "matching": station.matching,
    "maintenance": station.maintenance,
    "parking": station.parking,
    "routing": station.routing,
    "depot": depot.depot,
    "saturation": saturation.saturation,
    "saturation_study": saturation.saturation_study,
    "circulation": circulation.circulation,
    "freight_yard": freight.freight_yard,
    "marshalling": freight.marshalling,
    "sorting": freight.sorting,
}
