"""Each rule of the checker catches a plan that breaks that rule alone."""

import pytest

from tests.saturation.yards import minutes, planned, sidings, yard
from tests.support import broken_rules, check


def terminal(**settings):
    """One reception track, then two loading tracks with a crane that shuts from 100 to 130."""
    return yard(
        {"reception": 1, "loading": 2, "crane": (1, [(100, 130)])},
        {
            "inspect": ("reception", 10, None),
            "load": ("loading crane", 30, 5),
            "wait": ("loading", 0, None),
        },
        {"work": "inspect load wait", "idle": "inspect"},
        {"a": (0, 200), "b?": ((20, 40), (150, 250))},
        period=300,
        gap=2,
        **settings,
    )


A, B = ("work", 0, 10, 40, 200), ("work", 20, 80, 140, 200)


def test_an_operation_pauses_over_a_closure():
    request = terminal()
    answer = check(request, planned(request, a=A, b=B))
    assert (answer.valid, answer.objective) == (True, 2)


@pytest.mark.parametrize(
    ("rule", "stays"),
    [
        ("not_served", {"b": B}),
        ("reference", {"a": A, "c": B}),
        ("arrival_window", {"a": A, "b": ("work", 41, 80, 140, 200)}),
        ("departure_window", {"a": ("work", 0, 10, 40, 199)}),
        ("duration", {"a": ("work", 0, 10, 39, 200)}),
        ("duration", {"a": A, "b": ("work", 20, 80, 139, 200)}),
        ("max_wait", {"a": ("work", 0, 10, 46, 200)}),
        ("sequence", {"a": ("work", 0, 10, 9, 200)}),
        ("itinerary", {"a": ("work", 0, 10, 200)}),
        ("capacity", {"a": ("idle", 0, 200), "b": B}),
        # The crane is free at 40, but its release gap runs to 42.
        ("capacity", {"a": A, "b": ("work", 20, 41, 71, 200)}),
    ],
)
def test_a_wrong_stay(rule, stays):
    request = terminal()
    assert broken_rules(request, planned(request, **stays)) == {rule}


def test_steps_must_touch_and_a_service_stays_once():
    request = terminal()
    result = planned(request, a=A)
    result.saturation.stays[0].steps[2].start.seconds += 60
    result.saturation.stays.append(result.saturation.stays[0])
    assert broken_rules(request, result) == {"sequence", "served_twice"}


def test_a_service_keeps_to_its_own_itineraries():
    request = terminal()
    request.saturation.services[0].itinerary_ids.append("idle")
    assert broken_rules(request, planned(request, a=A)) == {"itinerary"}


def test_times_keep_to_the_step():
    stay = ("work", 0, 11, 41, 200)
    for step, rules in [(1, set()), (2, {"time_step"})]:
        request = terminal(time_step=minutes(step))
        request.saturation.operations[1].max_wait.seconds = 0
        assert broken_rules(request, planned(request, a=stay)) == rules


def test_a_frozen_stay_may_not_move():
    request = terminal(frozen_service_ids=["a"])
    request.saturation.start.CopyFrom(planned(request, a=A).saturation)
    assert broken_rules(request, planned(request, a=A)) == set()
    assert broken_rules(request, planned(request, a=("work", 0, 11, 41, 200))) == {"frozen"}


def test_the_cap_counts_open_time_and_release_gaps():
    # The crane is held for 2 x (30 + 2) of its 270 open minutes, which is 23.7%.
    request = terminal()
    for cap, rules in [(0.238, set()), (0.237, {"utilisation"})]:
        request.saturation.resources[2].max_average_utilisation = cap
        assert broken_rules(request, planned(request, a=A, b=B)) == rules


def test_a_clash_with_the_next_repetition_of_another_service():
    stays = {"late": ("in", 80, 115), "early": ("in", 10, 30)}
    services = {name: stay[1:] for name, stay in stays.items()}
    once, repeating = sidings(1, services), sidings(1, services, period=100)
    assert check(once, planned(once, **stays)).valid
    (clash,) = check(repeating, planned(repeating, **stays)).violations
    assert (clash.rule, clash.offset) == ("capacity", minutes(10))
    assert set(clash.object_ids) == {"track", "late", "early"}


@pytest.mark.parametrize(
    ("tracks", "departure", "valid"),
    [(1, 149, True), (1, 150, False), (3, 349, True), (3, 350, False)],
)
def test_a_clash_of_a_service_with_itself(tracks, departure, valid):
    request = sidings(tracks, {"a": (50, departure)}, period=100, gap=1)
    assert check(request, planned(request, a=("in", 50, departure))).valid == valid


def on_tracks(request, **numbers):
    windows = {
        s.id: (s.earliest_arrival, s.earliest_departure) for s in request.saturation.services
    }
    stays = {name: ("in", *(time.seconds // 60 for time in windows[name])) for name in numbers}
    result = planned(request, **stays)
    for stay in result.saturation.stays:
        stay.steps[0].places.add(resource_id="track", numbers=numbers[stay.service_id])
    return broken_rules(request, result)


def test_numbered_tracks_are_followed_through_their_rotation():
    # a overlaps its own next repetition, and b fills the time in which a needs only one track.
    request = sidings(2, {"a": (0, 150), "b": (60, 90)}, period=100)
    assert on_tracks(request, a=[1, 2], b=[2, 1]) == set()
    assert on_tracks(request, a=[1]) == {"not_served", "place_clash"}
    assert on_tracks(request, a=[1, 2], b=[1, 2]) == {"place_clash"}
    assert on_tracks(request, a=[1, 2], b=[2]) == {"place_clash"}
    assert on_tracks(request, a=[1, 3], b=[2, 1]) == {"place"}


def test_a_train_keeps_its_track_from_one_operation_to_the_next():
    request = terminal()
    result = planned(request, a=A)
    _, load, wait = result.saturation.stays[0].steps
    load.places.add(resource_id="loading", numbers=[1])
    load.places.add(resource_id="crane", numbers=[1])
    wait.places.add(resource_id="loading", numbers=[2])
    assert broken_rules(request, result) == {"place"}


@pytest.mark.parametrize("departure", [10**8, 10**15, -(10**15)])
def test_an_absurd_stay_is_not_unrolled(departure):
    request = sidings(1, {"a": (0, 1)}, period=1)
    assert not check(request, planned(request, a=("in", 0, departure))).valid
