"""Bad requests and bad instance files are refused with the place and the cause."""

import json

import pytest

from benchmarks.converters.transshipment import convert
from headshunt_client.errors import InvalidInput
from headshunt_client.v1 import saturation_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest
from tests.saturation.yards import example, minutes, sidings
from tests.support import data, faults


def test_every_fault_is_reported_at_once():
    request = example()
    problem = request.saturation
    problem.max_average_utilisation = 85
    problem.resources[0].closures.add(start=minutes(1380), end=minutes(300))
    problem.operations[0].resource_ids[0] = "arrival_departur"
    problem.operations[1].duration.seconds = 90
    problem.operations[2].resource_ids.append("side")
    problem.itineraries.add(id="direct")
    problem.services[1].earliest_departure.seconds = 60
    problem.services[2].value = 1.0005
    problem.services[3].ClearField("earliest_arrival")
    problem.frozen_service_ids.append("t1")
    problem.strategy = pb.SATURATION_STRATEGY_TWO_STEP
    expected = {
        "max_average_utilisation": "between 0 and 1",
        "resources[0].closures[0].end": "23 to 29 hours",
        "operations[0].resource_ids[0]": "did you mean 'arrival_departure'",
        "operations[1].duration": "no multiple of the time step",
        "operations[2].resource_ids": "twice",
        "itineraries[4].id": "used twice",
        "itineraries[4].operation_ids": "at least one",
        "services[1].earliest_departure": "add 24 hours",
        "services[2].value": "three decimals",
        "services[3].earliest_arrival": "required",
        "frozen_service_ids[0]": "no stay in the start for 't1'",
        "start": "two-step",
    }
    found = faults(request)
    assert set(found) == {f"saturation.{place}" for place in expected}
    assert all(cause in found[f"saturation.{place}"] for place, cause in expected.items())


def test_settings_that_would_change_nothing_are_refused():
    idle = {"balance_tolerance": minutes(5), "insertion_tolerance": minutes(5)}
    request = sidings(1, {"a": (0, 10)}, operating_days_per_week=5, **idle)
    found = faults(request)
    assert set(found) == {f"saturation.{name}" for name in (*idle, "operating_days_per_week")}
    assert all("has no effect" in message for message in found.values())


def test_an_empty_problem():
    assert len(faults(SolveRequest(saturation=pb.SaturationProblem()))) == 4


def test_a_tiny_period_is_refused_before_it_is_unrolled():
    request = sidings(1, {"a": (0, 600)})
    request.saturation.period.seconds = 1
    assert (
        "36,000 periods in one stay" in faults(request)["saturation.services[0].earliest_departure"]
    )


def test_a_start_must_speak_of_this_yard():
    request = sidings(1, {"a": (0, 10)})
    request.saturation.start.stays.add(service_id="z", itinerary_id="in")
    assert set(faults(request)) == {
        "saturation.start.stays[0].service_id",
        "saturation.start.stays[0].steps",
    }


@pytest.mark.parametrize(
    ("place", "corrupt"),
    [
        ("period: must be a number", lambda d: d.update(period="daily")),
        ("services[0].arrival: must be a list of two", lambda d: d["services"][0].pop("arrival")),
        ("resources.side.tracks: is unknown", lambda d: d["resources"]["side"].update(tracks=2)),
        ("there is no operation 'wash'", lambda d: d["plans"][0].append("wash")),
    ],
)
def test_the_converter_names_the_file_and_the_place(tmp_path, place, corrupt):
    document = json.loads(data("transshipment/scenario-1-24h.json").read_text())
    corrupt(document)
    (tmp_path / "yard.json").write_text(json.dumps(document))
    with pytest.raises(InvalidInput) as raised:
        convert(tmp_path / "yard.json")
    assert "yard.json" in str(raised.value)
    assert place in str(raised.value)
