"""Small questions about a result."""

from headshunt_client.v1 import outcome_pb2
from headshunt_client.v1.solve_pb2 import SolveResult


def has_answer(result: SolveResult) -> bool:
    """Whether it holds a plan or, where only validation was asked for, says that it passed."""
    validated = result.stop_reason == outcome_pb2.STOP_REASON_VALIDATED
    return validated or result.WhichOneof("plan") is not None


def outcome_names(result: SolveResult) -> tuple[str, str]:
    """The status and the stop reason in lower case, such as ("feasible", "time_limit")."""
    status = outcome_pb2.Status.Name(result.status).removeprefix("STATUS_")
    reason = outcome_pb2.StopReason.Name(result.stop_reason).removeprefix("STOP_REASON_")
    return status.lower(), reason.lower()
