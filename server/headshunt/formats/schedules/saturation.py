"""A saturated yard's timetable, and a study's table."""

from collections.abc import Iterator, Sequence

from headshunt.formats.schedules.schedule import (
    Entry,
    Job,
    Listing,
    Occupation,
    Row,
    Schedule,
    When,
    choice,
)
from headshunt_client.v1.saturation_pb2 import (
    SaturationPlan,
    SaturationProblem,
    SaturationStudyPlan,
    SaturationStudyProblem,
)


def saturation(problem: SaturationProblem, plan: SaturationPlan) -> Schedule:
    jobs = [
        Job(
            step.start.seconds,
            step.end.seconds,
            step.operation_id,
            stay.service_id,
            ", ".join(places),
        )
        for stay in plan.stays
        for step in stay.steps
        for places in [[f"{p.resource_id} {_numbers(p.numbers)}" for p in step.places]]
    ]
    return Schedule(
        tracks=[resource.id for resource in problem.resources],
        occupations=[occupation for occupation, _ in holdings(problem, plan)],
        closures=[
            Occupation(resource.id, "closed", each.start.seconds, each.end.seconds)
            for resource in problem.resources
            for each in resource.closures
        ],
        jobs=jobs,
        listings=[_services(problem, plan), _utilisation(plan)],
        is_periodic=True,
    )


def saturation_study(problem: SaturationStudyProblem, plan: SaturationStudyPlan) -> Schedule:
    """One table for all the variants, as no crew works a study."""
    rows = [
        [
            row.variant_id,
            choice(row, "status"),
            *(
                round(getattr(row, name), 1) if row.HasField(name) else None
                for name in (
                    "services_served",
                    "trains_per_week",
                    "gain_trains_per_week",
                    "gain_percent",
                    "gain_over_base",
                )
            ),
            row.bottleneck_resource_id,
            round(100 * row.bottleneck_utilisation, 1) if row.bottleneck_resource_id else None,
        ]
        for row in plan.comparison
    ]
    headings = [
        "variant",
        "status",
        "services",
        "trains a week",
        "gain",
        "gain %",
        "gain over base",
        "bottleneck",
        "its utilisation %",
    ]
    listings = [Listing("comparison", headings, rows)]
    problems, services = variants(problem), []
    for result in plan.results:
        if result.HasField("plan") and result.variant_id in problems:
            each = _services(problems[result.variant_id], result.plan)
            services += [[result.variant_id, *row] for row in each.rows]
            listings[1:] = [Listing("services", ["variant", *each.headings], services)]
    return Schedule(listings=listings, is_periodic=True)


def variants(study: SaturationStudyProblem) -> dict[str, SaturationProblem]:
    """Each variant's yard and traffic, with its changes applied."""
    problems = {"base": study.base}
    for variant in study.variants:
        problem = SaturationProblem()
        problem.CopyFrom(problems.get(variant.based_on, study.base))
        for name in ("resources", "operations", "itineraries", "services"):
            removed = variant.removed_service_ids if name == "services" else []
            kept = [row for row in getattr(problem, name) if row.id not in removed]
            rows = {row.id: row for row in (*kept, *getattr(variant, name))}
            problem.ClearField(name)
            getattr(problem, name).extend(rows.values())
        if variant.HasField("period"):
            problem.period.CopyFrom(variant.period)
        problems[variant.id] = problem
    return problems


def holdings(
    problem: SaturationProblem, plan: SaturationPlan
) -> Iterator[tuple[Occupation, Sequence[int]]]:
    """Each operation on each resource, with the numbers of the tracks that it takes in turn."""
    resources = {operation.id: operation.resource_ids for operation in problem.operations}
    kinds = {service.id: choice(service, "kind") or "current" for service in problem.services}
    for stay in plan.stays:
        for step in stay.steps:
            places = {place.resource_id: list(place.numbers) for place in step.places}
            for resource in resources.get(step.operation_id, []):
                numbers = places.get(resource, [])
                occupation = Occupation(
                    resource,
                    stay.service_id,
                    step.start.seconds,
                    step.end.seconds,
                    f"{kinds.get(stay.service_id, 'unknown')} train",
                    _numbers(numbers),
                    step.operation_id,
                    [step.operation_id],
                )
                yield occupation, numbers


def _numbers(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers))
    return f"no. {listed}{' in turn' if len(numbers) > 1 else ''}" if numbers else ""


def _services(problem: SaturationProblem, plan: SaturationPlan) -> Listing:
    stays = {stay.service_id: stay for stay in plan.stays if stay.steps}
    refusals = {refusal.service_id: refusal.message for refusal in plan.refusals}
    rows: list[Row] = []
    for service in problem.services:
        row: list[Entry] = [service.id, choice(service, "kind") or "current"]
        if stay := stays.get(service.id):
            times = When(stay.steps[0].start.seconds), When(stay.steps[-1].end.seconds)
            rows.append([*row, stay.itinerary_id, *times, ""])
        else:
            rows.append([*row, "", None, None, refusals.get(service.id) or "not served"])
    return Listing("services", ["service", "kind", "itinerary", "arrives", "leaves", "note"], rows)


def _utilisation(plan: SaturationPlan) -> Listing:
    rows: list[Row] = [
        [
            each.resource_id,
            each.capacity,
            each.peak,
            round(100 * each.average, 1),
            round(100 * each.saturated_share, 1),
        ]
        for each in plan.utilisation
    ]
    return Listing(
        "utilisation", ["resource", "capacity", "peak", "average %", "time full %"], rows
    )
