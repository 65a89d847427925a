"""The checker against the paper's plans, and one corruption for each rule."""

import csv

import pytest

from benchmarks.converters.depot import convert
from headshunt.engine.requests import read_request
from headshunt_client.v1 import depot_pb2 as pb
from tests.depot.nights import add_unit, close, depot, minutes, plan
from tests.support import broken_rules, check, data


def published(method, layout):
    request = convert(data(f"emu-depot/published-{layout}.json"))
    with data(f"emu-depot/plan-{method}-{layout}.csv").open() as file:
        rows = [
            (
                r["unit"],
                r["track"],
                r["section"],
                int(r["enter_min"]),
                int(r["leave_min"]),
                r["work"],
            )
            for r in csv.DictReader(file)
        ]
    return request, plan(*rows)


@pytest.mark.parametrize("layout", ["through", "stub-end"])
@pytest.mark.parametrize("method", ["milp", "rvns"])
def test_published_plans_are_valid_and_on_time(method, layout):
    answer = check(*published(method, layout))
    assert not answer.violations
    assert answer.objective == 0


@pytest.mark.parametrize(
    ("layout", "hours", "maintenance_share"),
    [("through", [34.35, 23.17, 71.85], 0.6522), ("stub-end", [39.92, 19.40, 67.47], 0.7579)],
)
def test_published_track_hours(layout, hours, maintenance_share):
    request, result = published("milp", layout)
    job = read_request(request)
    job.family.explain(job.problem, result.depot)
    assert [round(yard.track_hours, 2) for yard in result.depot.yards] == hours
    assert result.depot.yards[0].utilisation == maintenance_share
    assert result.depot.bottleneck_yard_id == "maintenance"


def test_a_published_plan_is_blocked_in_the_other_layout():
    request, _ = published("rvns", "stub-end")
    assert broken_rules(request, published("rvns", "through")[1]) == {"blocked_exit"}


def two_units(layout="through", second_size="short"):
    request = depot("S1", layout=layout)
    add_unit(request, "a", "short", 0, 50)
    add_unit(request, "b", second_size, 0, 50)
    return request


@pytest.mark.parametrize(
    ("layout", "a", "b", "rules"),
    [
        ("through", ("I", 0, 50), ("II", 10, 60), set()),
        ("through", ("I", 0, 60), ("II", 10, 50), {"blocked_exit"}),
        ("through", ("I", 10, 50), ("II", 0, 60), {"blocked_entry"}),
        ("stub-end", ("I", 0, 60), ("II", 10, 50), set()),
        ("stub-end", ("I", 0, 50), ("II", 10, 60), {"blocked_exit"}),
        ("stub-end", ("I", 10, 60), ("II", 0, 50), {"blocked_entry"}),
        ("stub-end", ("I", 0, 50), ("II", 0, 50), set()),
        ("through", ("I", 0, 50), ("I", 10, 60), {"section_taken"}),
        ("through", ("I", 0, 50), ("I", 50, 60), set()),
        ("through", ("", 0, 50), ("I", 50, 60), {"section"}),
    ],
)
def test_two_short_units_on_one_track(layout, a, b, rules):
    result = plan(("a", "S1", *a, ""), ("b", "S1", *b, ""))
    assert broken_rules(two_units(layout), result) == rules


def test_a_long_unit_shares_with_none():
    result = plan(("a", "S1", "I", 0, 50, ""), ("b", "S1", "", 49, 60, ""))
    (violation,) = check(two_units(second_size="long"), result).violations
    assert violation.rule == "long_unit_shared"
    assert violation.object_ids == ["a", "b", "S1"]
    assert violation.time == result.depot.stays[1].enter


def one_unit():
    request = depot("M1 W1 S1 S2", {"m": 30, "w": 10}, max_storage_stays=1)
    request.depot.precedences.add(before_work_id="m", after_work_id="w")
    request.depot.min_storage_time.seconds = 300
    add_unit(request, "a", "long", 0, 100, "m w")
    close(request, "S2", 90, 95)
    return request


@pytest.mark.parametrize(
    ("stays", "rule"),
    [
        ("M1 0 30 m; W1 30 40 w; S1 40 100", None),
        ("", "unit_missing"),
        ("M1 0 30 m; W1 30 100 w; X9 100 110", "reference"),
        ("M1 0 30 m; W1 30 100 w; S1 110 100", "reference"),
        ("M1 -1 30 m; W1 30 100 w", "before_arrival"),
        ("M1 0 30 m; W1 30 99 w", "early_departure"),
        ("M1 0 30 m; W1 31 100 w", "transfer_time"),
        ("M1 0 31 m; W1 30 100 w", "transfer_time"),
        ("M1 0 29 m; W1 29 100 w", "short_dwell"),
        ("M1 0 30 m; W1 30 96 w; S1 96 100", "short_dwell"),
        ("M1 0 100 m", "work_missing"),
        ("M1 0 30 m; W1 30 100 w w", "work_not_needed"),
        ("M1 0 100 m w", "wrong_yard"),
        ("M1 0 30 m; W1 30 40 w; M1 40 100", "wrong_yard"),
        ("W1 0 30 w; M1 30 100 m", "work_order"),
        ("S1 0 10; M1 10 40 m; W1 40 50 w; S1 50 100", "storage_stays"),
        ("M1 0 30 m; W1 30 40 w; S2 40 100", "track_closed"),
    ],
)
def test_one_unit_s_night(stays, rule):
    rows = [stay.split() for stay in stays.split(";") if stay]
    result = plan(*(("a", t, "", int(e), int(out), " ".join(w)) for t, e, out, *w in rows))
    assert broken_rules(one_unit(), result) == {rule} - {None}


def exchange(transfer, tracks=("W1", "M1")):
    request = depot("M1 M2 W1 W2", {"m": 10, "w": 10}, transfer_time=minutes(transfer))
    add_unit(request, "a", "long", 0, 30, "m w")
    add_unit(request, "b", "long", 0, 30, "m w")
    return request, plan(
        ("a", "M1", "", 0, 10, "m"),
        ("b", "W1", "", 0, 10, "w"),
        ("a", tracks[0], "", 10 + transfer, 30, "w"),
        ("b", tracks[1], "", 10 + transfer, 30, "m"),
    )


def test_units_exchange_tracks_only_if_moves_take_no_time():
    assert not broken_rules(*exchange(0))
    assert broken_rules(*exchange(5)) == {"long_unit_shared"}


def test_one_move_at_a_time():
    request, result = exchange(5, ("W2", "M2"))
    assert not broken_rules(request, result)
    request.depot.throat = pb.DEPOT_THROAT_ONE_MOVE_AT_A_TIME
    assert broken_rules(request, result) == {"throat"}


def test_a_unit_already_there_begins_there_and_has_always_held_its_track():
    request = depot("S1 S2")
    add_unit(request, "a", "long", 20, 50, initial_track_id="S1")
    add_unit(request, "b", "long", 0, 10)
    there = ("a", "S1", "", 20, 50, "")
    assert not broken_rules(request, plan(there, ("b", "S2", "", 0, 10, "")))
    assert broken_rules(request, plan(there, ("b", "S1", "", 0, 10, ""))) == {"long_unit_shared"}
    elsewhere = plan(("a", "S2", "", 20, 50, ""), ("b", "S1", "", 0, 10, ""))
    assert broken_rules(request, elsewhere) == {"initial_place"}


def test_waiting_outside_and_lateness_are_weighted():
    request = depot("S1")
    add_unit(request, "a", "long", 0, 50, weight=2.5)
    answer = check(request, plan(("a", "S1", "", 4, 60, "")))
    assert [(cost.name, cost.amount, cost.quantity) for cost in answer.costs] == [
        ("departure_delay", 25, 10),
        ("wait_outside", 10, 4),
    ]


def test_the_summaries_of_a_night_worked_out_on_paper():
    """From 0 to 100 the shed's two tracks are open for 100 and 60 minutes."""
    request = depot("M1 M2 S1", {"m": 40})
    add_unit(request, "long", "long", 0, 90, "m")
    add_unit(request, "short", "short", 0, 80, "m")
    close(request, "M2", 0, 40)
    result = plan(
        ("long", "M1", "", 0, 50, "m"),
        ("long", "S1", "", 50, 100, ""),
        ("short", "M1", "I", 50, 94, "m"),
    )
    assert not broken_rules(request, result)
    job = read_request(request)
    job.family.explain(job.problem, result.depot)
    yards = [(y.track_hours, y.utilisation, y.work_load) for y in result.depot.yards]
    assert yards == [(round(94 / 60, 4), 94 / 160, (40 + 20) / 160), (round(50 / 60, 4), 0.5, 0)]
    units = [(u.wait_outside.seconds, u.lateness.seconds, u.moves) for u in result.depot.units]
    assert units == [(0, 10 * 60, 1), (50 * 60, 14 * 60, 0)]
