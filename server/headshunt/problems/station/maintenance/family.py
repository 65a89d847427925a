"""The maintenance problem, as the engine sees it."""

from contextlib import suppress

from headshunt.problems.family import Family, Goal, Run
from headshunt.problems.station.maintenance.check import check
from headshunt.problems.station.maintenance.model import Maintained
from headshunt.problems.station.maintenance.plan import explain, impossible_tasks, to_plan
from headshunt.problems.station.maintenance.problem import Maintenance
from headshunt.problems.station.maintenance.read import read_maintenance
from headshunt.problems.station.maintenance.solving import Scheduler
from headshunt.problems.station.matching.explain import impossible_trains, mandatory_trains
from headshunt.problems.station.model.formula import Abandoned
from headshunt.problems.verdict import error


def _solve(problem: Maintenance, run: Run) -> None:
    if reasons := impossible_trains(problem.matching) + impossible_tasks(problem):
        run.prove_infeasible(*reasons)
        return

    def offer(plan: Maintained) -> None:
        run.offer(to_plan(problem, plan), "maintenance model")

    scheduler = Scheduler(problem, run, offer, run.prove_bound)
    with suppress(Abandoned):
        scheduler.solve(run.remaining())
    if scheduler.infeasible:
        ids = [task.id for task in problem.tasks.values() if task.cancellation_cost is None]
        ids += problem.given.formations if problem.given else mandatory_trains(problem.matching)
        trains = "the given matching" if problem.given else "the mandatory trains"
        text = f"the mandatory tasks and {trains} cannot all be fitted into the time there is"
        run.prove_infeasible(error("work_does_not_fit", text, *ids))


MAINTENANCE = Family(read_maintenance, lambda _: [Goal("cost", "cost")], check, _solve, explain)
