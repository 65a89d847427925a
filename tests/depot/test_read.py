"""Bad requests and bad benchmark files name the place and the cause."""

import json

import pytest

from benchmarks.converters.depot import convert
from headshunt_client.errors import InvalidInput
from headshunt_client.v1 import depot_pb2 as pb
from tests.depot.nights import add_unit, close, depot
from tests.support import data, faults


def test_every_fault_is_reported_at_once():
    request = depot("M1 S1", {"m1": 10, "m2": 10}, throat=pb.DEPOT_THROAT_ONE_MOVE_AT_A_TIME)
    problem = request.depot
    problem.yards[0].ClearField("layout")
    problem.tracks.add(id="M2", yard_id="MM")
    problem.works[1].ClearField("short_duration")
    problem.precedences.add(before_work_id="m1", after_work_id="m2")
    problem.precedences.add(before_work_id="m2", after_work_id="m1", unit_id="circle")
    add_unit(request, "circle", "long", 0, 60, "m1 m2")
    add_unit(request, "backwards", "short", 60, 0, "m2", weight=0.0015)
    add_unit(request, "first", "long", 10, 60, initial_track_id="S1")
    add_unit(request, "second", "short", 0, 60, initial_track_id="S1")
    add_unit(request, "idle", "long", 0, 60, max_storage_stays=0, initial_section=1)
    close(request, "S1", 5, 8)
    found = faults(request)
    expected = {
        "yards[0].layout": "is required",
        "tracks[2].yard_id": "did you mean 'M'",
        "throat": "set transfer_time",
        "units[0].work_ids": "circle",
        "units[1].departure": "before the arrival",
        "units[1].weight": "three decimal places",
        "units[1].work_ids": "no short_duration",
        "units[2].initial_track_id": "closes at",
        "units[3].initial_track_id": "'first' already stands",
        "units[4].work_ids": "nowhere to stand",
        "units[4].initial_section": "only for a short unit",
    }
    assert found.keys() == {f"depot.{place}" for place in expected}
    for place, words in expected.items():
        assert words in found[f"depot.{place}"]


def test_too_many_works_for_one_unit_are_refused():
    works = {f"m{number}": 1 for number in range(13)}
    request = depot("M1", works)
    add_unit(request, "a", "long", 0, 60, " ".join(works))
    assert "limit of 12" in faults(request)["depot.units[0].work_ids"]


def test_a_bad_benchmark_file_names_each_place(tmp_path):
    night = json.loads(data("emu-depot/published-through.json").read_text())
    night["layout"] = "loop"
    night["units"][3]["arrival"] = "19:00"
    del night["minutes"]["long"]["washing"]
    path = tmp_path / "night.json"
    path.write_text(json.dumps(night), encoding="utf-16")
    with pytest.raises(InvalidInput) as raised:
        convert(path)
    places = [fault.place for fault in raised.value.faults]
    assert places == [f"{path}: {p}" for p in ("layout", "minutes.long", "units[3].arrival")]
