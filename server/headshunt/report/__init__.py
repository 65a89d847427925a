"""Shows plans to people: a summary for the terminal and a report in one HTML file."""

from os import PathLike
from pathlib import Path

from headshunt.formats.files import write_atomically
from headshunt_client.v1.service_pb2 import CheckResult
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult


def write_report(
    request: SolveRequest,
    result: SolveResult,
    path: str | PathLike[str],
    check: CheckResult | None = None,
) -> None:
    """Writes one HTML file that works offline.

    With `check`, the verdict and the figures are the check's and not the result's own, and any
    violations are marked in the pictures.
    """
    from headshunt.report.page import page

    write_atomically(Path(path), page(request, result, check).encode())
