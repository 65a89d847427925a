"""Makes a result out of a stream of events that ended before its own result came."""

from collections.abc import Iterable

from headshunt_client.v1 import outcome_pb2
from headshunt_client.v1.service_pb2 import SolveEvent
from headshunt_client.v1.solve_pb2 import Progress, SolveResult

_TOLERANCE = 1e-6


class BestSoFar:
    """The last checked plan of a solve, and its latest bound."""

    def __init__(self, name: str = "", goals: Iterable[outcome_pb2.Goal] = ()) -> None:
        self._result = SolveResult(name=name, goals=goals, status=outcome_pb2.STATUS_UNKNOWN)
        self._latest: Progress | None = None

    def see(self, event: SolveEvent) -> None:
        if event.HasField("improvement"):
            self._result, self._latest = event.improvement, None
        elif event.HasField("progress"):
            self._latest = event.progress

    def result(self, reason: outcome_pb2.StopReason.ValueType, seconds: float) -> SolveResult:
        result = SolveResult()
        result.CopyFrom(self._result)
        result.stop_reason = reason
        result.statistics.solve_time.FromMilliseconds(round(1000 * seconds))
        if self._latest is not None and self._latest.HasField("bound"):
            result.bound = self._latest.bound
            if result.goals:
                result.goals[0].bound = result.bound
            if result.HasField("objective") and abs(result.objective - result.bound) <= _TOLERANCE:
                result.status = outcome_pb2.STATUS_OPTIMAL
        return result
