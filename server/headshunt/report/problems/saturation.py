"""The pictures of a saturated yard, and of a study of several."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from headshunt.formats.schedules import saturation as schedules
from headshunt.formats.schedules.schedule import Occupation, Schedule, choice
from headshunt.formats.wording import figure
from headshunt.report.pictures.axes import Scale
from headshunt.report.pictures.charts import Comparison, Heatmap
from headshunt.report.pictures.picture import BLUE, CLOSED, ORANGE, SKY, Picture, Style
from headshunt.report.pictures.timeline import Bar, Timeline
from headshunt.report.problems.common import shares, slice_edges
from headshunt_client.v1.saturation_pb2 import (
    SaturationPlan,
    SaturationProblem,
    SaturationStudyPlan,
    SaturationStudyProblem,
)

_CURRENT, _ADDED = Style("Today's trains", SKY), Style("Added trains", ORANGE)
_MOST_LANES = 200
_MOST_PERIODS = 60


def saturation(
    problem: SaturationProblem, plan: SaturationPlan, schedule: Schedule
) -> Iterator[Picture]:
    yield _heatmap(plan, "Utilisation")
    yield _occupation(problem, plan, schedule, "Occupation")


def saturation_study(
    problem: SaturationStudyProblem, plan: SaturationStudyPlan, schedule: Schedule
) -> Iterator[Picture]:
    yield _comparison(plan)
    problems = schedules.variants(problem)
    for result in plan.results:
        if result.HasField("plan") and (variant := problems.get(result.variant_id)):
            yield _heatmap(result.plan, f"Utilisation: {result.variant_id}")
            if not result.plan.utilisation:
                # Only a broken plan has no figures, and its violations need a place.
                own = schedules.saturation(variant, result.plan)
                yield _occupation(variant, result.plan, own, f"Occupation: {result.variant_id}")


def _comparison(plan: SaturationStudyPlan) -> Comparison:
    rows = plan.comparison
    totals = [row.trains_per_week for row in rows]
    today = [
        min(total, total - row.gain_trains_per_week)
        for total, row in zip(totals, rows, strict=True)
    ]
    invested = [max(0.0, min(row.gain_over_base, row.gain_trains_per_week)) for row in rows]
    spare = [total - a - b for total, a, b in zip(totals, today, invested, strict=True)]
    notes = [
        f"{figure(row.trains_per_week)}, limited by {row.bottleneck_resource_id or 'nothing'}"
        if row.HasField("trains_per_week")
        else choice(row, "status")
        for row in rows
    ]
    return Comparison(
        "The variants compared",
        rows=[row.variant_id for row in rows],
        series=[
            (_CURRENT, today),
            (Style("Room in the base yard", ORANGE), spare),
            (Style("Gained by the variant", BLUE), invested),
        ],
        unit="trains a week",
        notes=notes,
    )


def _heatmap(plan: SaturationPlan, title: str) -> Heatmap:
    times = [
        t.seconds
        for each in plan.utilisation
        for load in each.profile
        for t in (load.start, load.end)
    ]
    edges = slice_edges(min(times), max(times)) if times else []
    rows: list[tuple[str, Sequence[float]]] = []
    for each in plan.utilisation:
        room = max(1, each.capacity)
        loads = [(load.start.seconds, load.end.seconds, load.held / room) for load in each.profile]
        rows.append((f"{each.resource_id} ({each.average:.0%})", shares(edges, loads)))
    caption = "The share of each resource that is held, with its average."
    if plan.bottleneck_resource_id:
        caption += f" The bottleneck is {plan.bottleneck_resource_id}."
    return Heatmap(title, caption, edges, rows, Scale.OFFSET, "Held")


def _occupation(
    problem: SaturationProblem, plan: SaturationPlan, schedule: Schedule, title: str
) -> Timeline:
    period = problem.period.seconds
    held = list(schedules.holdings(problem, plan))
    unnumbered = {
        each.track
        for each, numbers in held
        if not numbers or not all(0 < n <= _MOST_LANES for n in numbers)
    }
    bars = []
    for each, numbers in held:
        style = _CURRENT if each.kind == "current train" else _ADDED
        details = [f"{each.occupant}: {each.note}", f"{each.track} {each.position}"]
        for piece, turn in _wrapped(each, period):
            number = 0 if each.track in unnumbered else numbers[-turn % len(numbers)]
            lanes = range(number - 1, number) if number else None
            ids = [each.occupant, *each.ids]
            bars.append(
                Bar(each.track, piece.start, piece.end, style, each.occupant, details, ids, lanes)
            )
    for closure in schedule.closures:
        lane = max(
            (
                bar.lanes.stop
                for bar in bars
                if bar.row == closure.track and bar.lanes and bar.style != CLOSED
            ),
            default=0,
        )
        for piece, _ in _wrapped(closure, period):
            lanes = None if closure.track in unnumbered else range(lane, lane + 1)
            bars.append(
                Bar(
                    piece.track,
                    piece.start,
                    piece.end,
                    CLOSED,
                    "",
                    [f"{piece.track} is closed"],
                    lanes=lanes,
                )
            )
    caption = "A line for each track or machine."
    if period:
        caption += " A stay that runs past the end of the period goes on at its start."
    rows = {id_: id_ for id_ in schedule.tracks}
    return Timeline(
        title, caption, rows, bars, scale=Scale.OFFSET, extent=[0, period] if period else []
    )


def _wrapped(each: Occupation, period: int) -> Iterator[tuple[Occupation, int]]:
    """The pieces that fall in one period, each with how many periods ago its train came."""
    start, end = each.start or 0, each.end or 0
    if period <= 0:
        yield each, 0
        return
    first = start // period
    for turn in range(first, max(first + 1, -(-end // period)))[:_MOST_PERIODS]:
        begins, ends = start - turn * period, end - turn * period
        yield replace(each, start=max(0, begins), end=max(0, min(period, ends))), turn
