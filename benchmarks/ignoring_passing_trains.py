"""Plans each synthetic Metz scenario without its passing trains, and counts the conflicts.

Run it with `python -m benchmarks.ignoring_passing_trains`.
"""

import click

import headshunt
from benchmarks.generators import metz


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(metz.SCENARIOS))
@click.option("--time-limit", default=5.0, show_default=True, help="Seconds for each scenario.")
@click.option("--seed", default=0, show_default=True, help="The generator's seed.")
def main(names: tuple[str, ...], time_limit: float, seed: int) -> None:
    """Prints a Markdown table, and fails if any scenario has no conflict."""
    click.echo("| Scenario | Moves | Passing trains | In conflict |\n|---|---|---|---|")
    unaffected = []
    for name in names or metz.SCENARIOS:
        request = metz.scenario(name, seed)
        blind = metz.without_passing_trains(request)
        blind.options.time_limit.FromMilliseconds(round(1000 * time_limit))
        result = headshunt.solve(blind)
        if not result.HasField("station"):
            raise click.ClickException(f"{name} has no plan within {time_limit:g} s")
        passing = {train.id for train in request.station.passing_trains}
        violations = headshunt.check(request, result).violations
        hit = passing.intersection(i for violation in violations for i in violation.object_ids)
        click.echo(f"| {name} | {len(result.station.moves)} | {len(passing)} | {len(hit)} |")
        if not hit:
            unaffected.append(name)
    if unaffected:
        raise click.ClickException(f"no conflict in {', '.join(unaffected)}")


if __name__ == "__main__":
    main()
