"""Each rule of the checker, broken on its own."""

import random

import pytest

from headshunt_client.v1 import circulation_pb2 as pb
from tests.circulation.building import (
    DOWN,
    NONE,
    PLATFORMS,
    SIX,
    UP,
    Timetable,
    at,
    diagrams,
    lasting,
    leg,
    order,
    shunt,
)
from tests.support import broken_rules, check


@pytest.fixture
def case():
    """a (X) and b (Y) couple at the dead end B1, run as c to C1, and go to the sidings there."""
    day = Timetable(turn_time=5, coupling_time=3, decoupling_time=2)
    day.platform("B1", dead_end=DOWN, length_metres=100)
    day.platform("C1", shunt_end=UP)
    day.trip("a", "A", 0, "B1", 10)
    day.trip("b", "A", 2, "B1", 12)
    day.trip("c", "B1", 20, "C1", 30, units=2, enters_by=DOWN)
    return day, diagrams({"c": "Y1 X1"}, X1="a c", Y1="b c")


def test_a_sound_plan_is_priced(case):
    day, plan = case
    day.problem.unit_types[1].cost_per_kilometre = 2.505
    answer = check(day.request, plan)
    assert answer.valid
    assert [goal.value for goal in answer.goals] == [2, 70.1]
    assert {cost.name: cost.amount for cost in answer.costs} == {"units_X": 1, "units_Y": 1}
    assert "platforms_unchecked" in {d.code for d in answer.diagnostics}


def _set(row, **fields):
    for name, value in fields.items():
        row.ClearField(name)
        row.MergeFrom(type(row)(**{name: value}))


def _shunt_both(plan, minutes=None, end=None):
    for unit in ("X1", "Y1"):
        shunt(leg(plan, unit, "c").take_out, minutes, end)


CORRUPTIONS = [
    ("uncovered_trip", lambda d, p: d.trip("z", "A", 50, "A", 60)),
    ("seats", lambda d, p: _set(d.problem.trips[2], seats=201)),
    ("seats", lambda d, p: _set(d.problem.trips[2], first_class_seats=1)),
    ("max_units", lambda d, p: _set(d.problem.trips[2], max_units=1)),
    ("max_cars", lambda d, p: _set(d.problem.rules, max_cars=1)),
    ("type_route", lambda d, p: _set(d.problem.trips[2], unit_type_ids=["X"])),
    ("type_coupling", lambda d, p: [k.ClearField("couples_with") for k in d.problem.unit_types]),
    ("fleet", lambda d, p: _set(d.problem.unit_types[0], max_fleet=0)),
    ("fleet", lambda d, p: _set(d.problem.unit_types[0], min_fleet=2)),
    ("balance", lambda d, p: _set(d.problem.rules, day_end="DAY_END_BALANCED")),
    ("turn_time", lambda d, p: _set(d.station("B"), turn_time={"seconds": 301})),
    ("turn_time", lambda d, p: _set(d.station("B"), coupling_time={"seconds": 181})),
    ("stabling", lambda d, p: _set(d.station("C"), stabling=NONE)),
    ("empty_run", lambda d, p: _set(p.circulation.diagrams[0], start_station_id="C")),
    ("platform_length", lambda d, p: _set(d.problem.platforms[0], length_metres=99.999)),
    ("coupling_order", lambda d, p: p.circulation.formations[0].origin_unit_ids.reverse()),
    ("formation", lambda d, p: p.circulation.formations[0].origin_unit_ids.pop()),
    (
        "formation",
        lambda d, p: _set(p.circulation.formations[0], destination_unit_ids=["X1", "Y1"]),
    ),
    ("formation", lambda d, p: p.circulation.formations.append(p.circulation.formations[0])),
    ("reference", lambda d, p: p.circulation.formations.add(trip_id="z")),
    ("reference", lambda d, p: p.circulation.diagrams.add(unit_id="Z", legs=[{}])),
    ("diagram", lambda d, p: p.circulation.diagrams.append(p.circulation.diagrams[0])),
    ("diagram", lambda d, p: p.circulation.diagrams.add(unit_id="X2", unit_type_id="X")),
    ("shunt", lambda d, p: _shunt_both(p, end=DOWN)),
    ("shunt", lambda d, p: shunt(leg(p, "X1", "a").bring_in, -5)),
    ("shunt_time", lambda d, p: _shunt_both(p, 30.5)),
    ("shunt_time", lambda d, p: shunt(leg(p, "Y1", "b").take_out)),
    ("portion", lambda d, p: shunt(leg(p, "X1", "c").take_out, 40)),
    ("blocked", lambda d, p: _set(d.problem.trips[0], arrival=at(12))),
]


@pytest.mark.parametrize(("rule", "corrupt"), CORRUPTIONS)
def test_a_corruption_breaks_its_rule_and_no_other(case, rule, corrupt):
    day, plan = case
    corrupt(day, plan)
    assert broken_rules(day.request, plan) == {rule}


def test_a_unit_left_at_a_platform_overnight_shuts_others_in():
    day = Timetable()
    day.platform("B1", PLATFORMS, dead_end=DOWN)
    day.trip("a", "A", 0, "B1", 10)
    day.trip("b", "B1", 20, "A", 30)
    assert broken_rules(day.request, diagrams(X1="a", X2="b")) == {"blocked"}
    day.station("B").ClearField("stabling")
    assert check(day.request, diagrams(X1="a", X2="b")).valid


def test_a_train_goes_whole_to_the_sidings_sooner_than_in_parts():
    day = Timetable(decoupling_time=5)
    day.platform("B1", dead_end=DOWN)
    day.trip("a", "A", 0, "B1", 10, units=2)
    day.trip("b", "B1", 60, "A", 70)
    plan = diagrams({"a": "X1 X2"}, X1="a b", X2="a")
    for unit in ("X1", "X2"):
        shunt(leg(plan, unit, "a").take_out, 11)
    assert check(day.request, plan).valid
    shunt(leg(plan, "X1", "a").take_out, 20)
    assert broken_rules(day.request, plan) == {"shunt_time"}
    shunt(leg(plan, "X2", "a").take_out, 16)
    assert check(day.request, plan).valid


@pytest.mark.parametrize(
    ("first", "second", "length", "rules"),
    [
        ("B1b", "B1a", 50, set()),
        ("B1a", "B1b", 50, {"sub_platform"}),
        ("B1a", "B1a", 50, {"platform_length"}),
        ("B1a", "B1a", 100, set()),
    ],
)
def test_trains_from_the_down_end_fill_sub_platforms_from_the_far_one(first, second, length, rules):
    day = Timetable()
    day.platform("B1", PLATFORMS, length_metres=200)
    day.platform("B1a", part_of="B1", length_metres=length)
    day.platform("B1b", part_of="B1", length_metres=length)
    day.trip("a", "A", 0, first, 10, enters_by=DOWN)
    day.trip("b", "A", 5, second, 15, enters_by=DOWN)
    assert broken_rules(day.request, diagrams(X1="a", X2="b")) == rules


@pytest.mark.parametrize(("reversals", "leaves"), [(0, "X1 Y1"), (1, "Y1 X1")])
def test_an_empty_run_carries_its_order_unless_it_visits_sidings(reversals, leaves):
    """Each dead end turns the train round, and so does a reversal."""
    day = Timetable()
    day.platform("B1", NONE, dead_end=DOWN)
    day.platform("C1", NONE, dead_end=DOWN)
    day.trip("a", "A", 0, "B1", 10, units=2)
    day.trip("b", "C1", 60, "A", 70, units=2)
    day.empty_run("B", "C", 10, reversals=reversals)
    assert check(day.request, diagrams({"a": "X1 Y1", "b": leaves}, X1="a b", Y1="a b")).valid
    turned = diagrams({"a": "Y1 X1", "b": leaves}, X1="a b", Y1="a b")
    assert broken_rules(day.request, turned) == {"coupling_order"}
    day.station("B").ClearField("stabling")
    assert check(day.request, turned).valid
    day.station("B").siding_time.CopyFrom(pb.CirculationRules(siding_time=lasting(40)).siding_time)
    assert broken_rules(day.request, turned) == {"coupling_order"}


def test_bare_diagrams_are_completed_from_how_the_units_stand(case):
    from headshunt.engine.requests import read_request

    day, _ = case
    day.problem.trips[2].reversals = 1
    plan, job = diagrams(X1="a c", Y1="b c"), read_request(day.request)
    job.family.explain(job.problem, plan.circulation)
    assert order(plan, "c") == ("YX", "XY")
    move = leg(plan, "X1", "c").take_out
    assert (move.kind, move.end, move.time.seconds) == (move.KIND_SIDINGS, UP, SIX + 31 * 60)
    assert not move.window.HasField("end")
    assert plan.circulation.diagrams[0].distance_kilometres == 20


def test_nonsense_is_a_violation_and_never_an_exception(case):
    day, _ = case
    day.empty_run("C", "B", 5)
    rng = random.Random(1)
    rules = set()
    for _ in range(400):
        plan = diagrams(
            **{u: " ".join(rng.choices("abc", k=rng.randint(1, 3))) for u in ("X1", "Y1")}
        )
        for diagram in plan.circulation.diagrams:
            diagram.end_station_id = rng.choice(["", "", "A", "B", "C"])
            for each in diagram.legs:
                if rng.random() < 0.3:
                    written = rng.choice([each.take_out, each.bring_in])
                    shunt(written, rng.choice([None, -(10**15), 13, 19, 10**15]), rng.randrange(4))
        plan.circulation.formations.add(trip_id="c", origin_unit_ids=rng.sample(["X1", "Y1"], 2))
        rules |= broken_rules(day.request, plan)
    assert {"turn_time", "shunt", "shunt_time", "formation", "empty_run"} <= rules
