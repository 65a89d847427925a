"""Bad requests name the place and the cause."""

from tests.circulation.building import DOWN, UP, Timetable
from tests.support import faults


def test_every_fault_is_told_at_once():
    day = Timetable(replatforming_time=5, siding_time=5)
    day.problem.unit_types[0].min_fleet, day.problem.unit_types[0].max_fleet = 2, 1
    day.problem.unit_types[1].ClearField("length_metres")
    day.platform("B1", dead_end=DOWN, shunt_end=DOWN, length_metres=100)
    day.platform("B1a", part_of="B1", length_metres=120, dead_end=UP)
    day.platform("C1")
    day.trip("a", "A", 10, "B1", 10, enters_by=DOWN, leaves_by=UP, route_id="nowhere")
    day.trip("a", "B", 20, "C1", 30, "Z")
    day.trip("c", "A", 20, "C1", 30).destination_id = "B"
    day.empty_run("A", "A", 5)
    found = {
        place.removeprefix("circulation."): cause for place, cause in faults(day.request).items()
    }
    assert found.keys() == {
        "unit_types[0].max_fleet",
        "unit_types[1].length_metres",
        "rules.siding_time",
        "platforms[0].shunt_end",
        "platforms[1].length_metres",
        "platforms[1].dead_end",
        "trips[0].route_id",
        "trips[0].arrival",
        "trips[0].leaves_by",
        "trips[0].enters_by",
        "trips[1].id",
        "trips[1].unit_type_ids[0]",
        "trips[1].origin_platform_id",
        "trips[1].enters_by",
        "trips[2].destination_platform_id",
        "empty_runs[0].destination_id",
    }
    assert "through platform" in found["trips[1].enters_by"]


def test_a_stated_zero_is_not_taken_for_no_limit():
    day = Timetable(max_units=0, max_cars=0)
    day.problem.unit_types[0].cars = 0
    day.problem.routes.add(id="main", max_units=0, max_cars=0)
    day.platform("B1", dead_end=DOWN, length_metres=0)
    day.trip("a", "A", 0, "B1", 10, max_units=0, max_cars=0)
    assert len(faults(day.request)) == 8


def test_platform_times_are_refused_at_a_station_without_platforms():
    day = Timetable()
    day.trip("a", "A", 0, "B", 10)
    day.station("A").platform_time.seconds = day.station("A").replatforming_time.seconds = 60
    assert faults(day.request).keys() == {
        "circulation.stations[0].platform_time",
        "circulation.stations[0].replatforming_time",
    }


def test_an_empty_problem_is_refused():
    day = Timetable("")
    assert len(faults(day.request)) == 3


def test_too_many_formations_are_refused():
    day = Timetable("ABCDEFGHIJKL")
    day.trip("a", "A", 0, "B", 10, units=12)
    assert "possible formations is over the limit" in faults(day.request)["circulation.trips[0]"]


def test_a_coupling_time_that_puts_every_connection_in_doubt_is_refused():
    day = Timetable(coupling_time=1440)
    for n in range(1500):
        day.trip(f"t{n}", "A", n / 2, "A", n / 2 + 1, units=2)
    assert "connections is over the limit" in faults(day.request)["circulation.trips"]
