"""Runs the benchmarks and prints Markdown tables. Use `python -m benchmarks.run`."""

import importlib
import pkgutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import partial

import click

import headshunt
from benchmarks import suites
from benchmarks.case import Case
from benchmarks.measuring import COLUMNS, Method, cost_lines, measure, row
from headshunt_client.v1.solve_pb2 import Backend, SolveRequest, SolveResult

SUITES = [module.name for module in pkgutil.iter_modules(suites.__path__)]
_DEFAULT = Method("default", lambda request: None)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(SUITES))
@click.option("--case", "patterns", multiple=True, help="Only cases that match, such as 'kb-*'.")
@click.option("--quick", is_flag=True, help="Only the quick subset.")
@click.option("--seeds", default=1, show_default=True, help="How many seeds to run.")
@click.option("--first-seed", default=0, show_default=True)
@click.option("--backends", is_flag=True, help="Also run each backend by name.")
@click.option("--rivals", is_flag=True, help="Also run the papers' own algorithms.")
@click.option("--method", "only", multiple=True, help="Only this method, backend or rival.")
@click.option("--rival-seconds", type=float, help="The time limit of backends and rivals.")
@click.option("--costs", is_flag=True, help="Add each method's mean cost components.")
def main(
    names: tuple[str, ...],
    patterns: tuple[str, ...],
    quick: bool,
    seeds: int,
    first_seed: int,
    backends: bool,
    rivals: bool,
    only: tuple[str, ...],
    rival_seconds: float | None,
    costs: bool,
) -> None:
    for name in names or SUITES:
        cases = [
            case
            for case in importlib.import_module(f"benchmarks.suites.{name}").cases()
            if (case.quick or not quick) and any(fnmatchcase(case.name, p) for p in patterns or "*")
        ]
        if not cases:
            continue
        click.echo(f"\n## {name}\n")
        _heading(COLUMNS)
        results: dict[str, list[SolveResult]] = defaultdict(list)
        for case in cases:
            for method in _methods(case, backends or bool(only), rivals or bool(only)):
                if only and method.name not in only:
                    continue
                seconds = case.seconds
                if method is not _DEFAULT:
                    seconds = rival_seconds or case.rival_seconds or seconds
                try:
                    runs = [measure(case, method, first_seed + i, seconds) for i in range(seeds)]
                except FileNotFoundError:
                    _line([case.name, method.name, "not run: no reference data"])
                except (headshunt.BackendUnavailable, headshunt.InvalidInput) as refusal:
                    _line([case.name, method.name, f"not run: {str(refusal).splitlines()[0]}"])
                else:
                    _line(row(case, method, seconds, runs))
                    results[method.name] += [run.result for run in runs]
        if costs:
            _costs(results)


def _methods(case: Case, backends: bool, rivals: bool) -> Iterator[Method]:
    yield _DEFAULT
    for name in ("cpsat", "highs", "gurobi") if backends else ():
        yield Method(name, partial(_name_backend, name))
    for name, edit in case.rivals if rivals else ():
        yield Method(name, edit)


def _name_backend(name: str, request: SolveRequest) -> None:
    request.options.backend = Backend.Value(f"BACKEND_{name.upper()}")


def _costs(results: dict[str, list[SolveResult]]) -> None:
    means = {method: cost_lines(runs) for method, runs in results.items()}
    click.echo()
    _heading(["Mean over plans", *means])
    _line(["plans", *(str(sum(r.HasField("objective") for r in rs)) for rs in results.values())])
    for line in dict.fromkeys(line for lines in means.values() for line in lines):
        _line([line, *(f"{m[line]:,.1f}" if line in m else "-" for m in means.values())])


def _heading(columns: Iterable[str]) -> None:
    names = list(columns)
    _line(names)
    click.echo("|" + "---|" * len(names))


def _line(cells: Iterable[str]) -> None:
    click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
