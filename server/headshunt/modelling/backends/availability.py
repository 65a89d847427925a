"""Whether a backend can be used, found without paying for its import."""

import importlib.util

from headshunt.modelling.solving import Backend

_PACKAGES = {
    Backend.CPSAT: ("ortools", "pip install ortools"),
    Backend.HIGHS: ("highspy", "pip install highspy"),
    Backend.GUROBI: ("gurobipy", "pip install 'headshunt[gurobi]'"),
}


def unavailable_reason(backend: Backend) -> str | None:
    """Why the backend cannot run here, or None. A licence is tested only by solving."""
    package, command = _PACKAGES[backend]
    if importlib.util.find_spec(package) is not None:
        return None
    return f"the {backend} backend needs the package {package}, which is missing: {command}"
