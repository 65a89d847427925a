"""Short ways to write timetables and plans. Times are minutes from 06:00 unless said otherwise."""

from headshunt_client.v1 import circulation_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

UP, DOWN = pb.CIRCULATION_END_UP, pb.CIRCULATION_END_DOWN
SIDINGS = pb.CirculationStation.STABLING_SIDINGS
PLATFORMS = pb.CirculationStation.STABLING_PLATFORMS
NONE = pb.CirculationStation.STABLING_NONE
SIX = 1_772_431_200


def at(minutes):
    return {"seconds": SIX + round(60 * minutes)}


def lasting(minutes):
    return {"seconds": round(60 * minutes)}


class Timetable:
    """Types X and Y couple. A unit of either is 50 m long and has 100 seats."""

    def __init__(self, types="XY", **rules):
        self.request = SolveRequest()
        self.problem = self.request.circulation
        for name in types:
            self.problem.unit_types.add(
                id=name, length_metres=50, seats=100, couples_with=list(types)
            )
        rules = {k: lasting(v) if k.endswith("_time") else v for k, v in rules.items()}
        self.problem.rules.CopyFrom(pb.CirculationRules(**rules))

    def station(self, name, stabling=None):
        known = [station for station in self.problem.stations if station.id == name]
        return known[0] if known else self.problem.stations.add(id=name, stabling=stabling)

    def platform(self, name, stabling=None, **fields):
        """Platform `B1` is at station `B`."""
        self.station(name[0], stabling)
        return self.problem.platforms.add(id=name, station_id=name[0], **fields)

    def trip(self, name, origin, departure, destination, arrival, types="", units=1, **fields):
        """A place is a station or a platform. The trip needs exactly so many units."""
        fields = {"seats": 100 * units, "max_units": units, "distance_kilometres": 10, **fields}
        return self.problem.trips.add(
            id=name,
            origin_id=self.station(origin[0]).id,
            origin_platform_id=origin if origin[1:] else "",
            departure=at(departure),
            destination_id=self.station(destination[0]).id,
            destination_platform_id=destination if destination[1:] else "",
            arrival=at(arrival),
            unit_type_ids=list(types),
            **fields,
        )

    def empty_run(self, origin, destination, minutes, **fields):
        return self.problem.empty_runs.add(
            origin_id=self.station(origin).id,
            destination_id=self.station(destination).id,
            duration=lasting(minutes),
            **fields,
        )


def diagrams(formations=None, **days):
    """`X1="a b"` is a unit of type X that works trips a and b."""
    result = SolveResult()
    result.circulation.SetInParent()
    for unit, trips in days.items():
        legs = [{"trip_id": trip} for trip in trips.split()]
        result.circulation.diagrams.add(unit_id=unit, unit_type_id=unit[0], legs=legs)
    for trip, units in (formations or {}).items():
        result.circulation.formations.add(trip_id=trip, origin_unit_ids=units.split())
    return result


def leg(result, unit, trip):
    (diagram,) = [d for d in result.circulation.diagrams if d.unit_id == unit]
    (found,) = [each for each in diagram.legs if each.trip_id == trip]
    return found


def shunt(written, minutes=None, end=None):
    written.CopyFrom(pb.CirculationShunt(time=None if minutes is None else at(minutes), end=end))


def days(result):
    return {" ".join(each.trip_id for each in d.legs) for d in result.circulation.diagrams}


def order(result, trip):
    """The types from front to rear, at the origin and at the destination."""
    types = {d.unit_id: d.unit_type_id for d in result.circulation.diagrams}
    (found,) = [f for f in result.circulation.formations if f.trip_id == trip]
    ends = found.origin_unit_ids, found.destination_unit_ids
    return tuple("".join(types[unit] for unit in units) for units in ends)
