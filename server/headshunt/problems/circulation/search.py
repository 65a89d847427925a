"""The adaptive loop: solve the network, work the platforms, mend or cut, and solve again."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from headshunt.modelling import Backend, Expr, Outcome, Status, solve as solve_model
from headshunt.problems.circulation import diagnosis
from headshunt.problems.circulation.cuts import Conflict, Cut, FlowIndex, make_cuts
from headshunt.problems.circulation.model import FlowModel, OutOfTime
from headshunt.problems.circulation.network import Network, Value
from headshunt.problems.circulation.plan import write_plan
from headshunt.problems.circulation.problem import Problem
from headshunt.problems.circulation.repair import Repairs
from headshunt.problems.circulation.stations import Stations
from headshunt.problems.family import Run

_SHARE_OF_TIME = 0.25
"""Of what is left, for one solve of the whole network, so that the platforms get their turn."""


def solve(problem: Problem, run: Run) -> None:
    network = Network(problem)
    if reasons := diagnosis.unworkable_trips(network):
        run.prove_infeasible(*reasons)
        return
    loop = _Loop(network, run)
    with suppress(OutOfTime):
        loop.run()
    if loop.best is None and not loop.impossible:
        run.diagnose(*diagnosis.describe(network, loop.latest_conflicts))


class _Loop:
    def __init__(self, network: Network, run: Run) -> None:
        self._network, self._run = network, run
        self._cuts: dict[Cut, Conflict] = {}
        self._stations, self._repairs = Stations(network, run), Repairs(network, run, self._cuts)
        self._round = self._least_fleet = 0
        self.best: FlowIndex | None = None
        self.latest_conflicts: Sequence[Conflict] = ()
        self.impossible = False

    def run(self) -> None:
        while not self._run.should_stop():
            flow = self._solve_network()
            if flow is None:
                return
            self._work(self._repairs.tidy(flow, self.best.flow if self.best else {}))

    @property
    def _exact(self) -> bool:
        """Whether every valid schedule is still in the flow model."""
        return not (self._network.problem.arc_selection_cuts and self._cuts)

    def _solve_network(self) -> FlowIndex | None:
        """The best flow that keeps the cuts, unless it is no better than the best plan."""
        flows = FlowModel(self._network, self._cuts, self._run.should_stop)
        flows.limit_fleets()
        flow = self.best
        if flow is None or flow.value.fleet > self._least_fleet:
            flows.model.add(flows.fleet >= self._least_fleet)
            outcome = self._minimise(flows, flows.fleet, self._bound_fleet)
            if outcome.solution is None:
                self._give_up()
                return None
            flow = flows.flow(outcome.solution)
            flows.model.hints = dict(enumerate(outcome.solution.values))
        flows.model.add(flows.fleet <= flow.value.fleet)
        outcome = self._minimise(flows, flows.cost, self._bound_cost)
        if outcome.solution:
            flow = flows.flow(outcome.solution)
        if self.best is None or flow.value < self.best.value:
            return flow
        return None if outcome.status is not Status.FEASIBLE else flow

    def _minimise(self, flows: FlowModel, goal: Expr, on_bound: Callable[[int], None]) -> Outcome:
        run = self._run
        flows.model.minimise(goal)
        for share in (_SHARE_OF_TIME if self.best is None else 2 * _SHARE_OF_TIME, 1):
            budget = run.budget(share * run.remaining())
            outcome = solve_model(
                flows.model, run.backend(Backend.HIGHS), budget, on_bound=on_bound
            )
            if outcome.status is not Status.UNKNOWN:
                return outcome
        raise OutOfTime

    def _bound_fleet(self, units: int) -> None:
        self._least_fleet = max(self._least_fleet, units)
        if self._exact:
            self._run.prove_bound(units)

    def _bound_cost(self, hundredths: int) -> None:
        if self._exact:
            self._run.prove_bound(hundredths / 100, goal=1)

    def _give_up(self) -> None:
        if self.best is None and self._exact:
            self.impossible = True
            self._run.prove_infeasible(
                *diagnosis.why_impossible(self._network, self._cuts, self._run)
            )
        elif self.best is None:
            self._run.diagnose(diagnosis.cut_too_deep())

    def _work(self, flow: FlowIndex) -> None:
        """Mends a flow round by round until it can be worked, or can no longer win."""
        while not self._run.should_stop():
            workings, conflicts = self._stations.work(flow)
            self._round += 1
            self._run.progress(
                f"round {self._round}: {flow.value.fleet} units, {len(conflicts)} conflicts",
                diagnosis.describe(self._network, conflicts),
            )
            if not conflicts:
                plan = write_plan(self._network, flow, workings)
                if self._run.offer(plan, "flow model with platform cuts"):
                    self.best = flow
                return
            self.latest_conflicts = conflicts
            conflicts = make_cuts(self._network, conflicts)
            # Each cut joins just before its own mending, which the others would make impossible.
            mended: FlowIndex | None = flow
            for conflict in conflicts:
                self._cuts[conflict.cut] = conflict
                if mended and mended.breaks(conflict.cut):
                    mended = self._repairs.mend(mended, conflict)
                    if mended and self.best and mended.value >= self.best.value:
                        mended = None
            if mended is None:
                return
            flow = mended
