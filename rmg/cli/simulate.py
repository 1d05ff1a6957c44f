"""The command that simulates."""

import sys
from typing import Annotated

import typer

from . import options as o
from .layout import (
    assumption_cell,
    assumption_section,
    condition_section,
    csv_text,
    fields_of,
    result_json,
    section,
    system_text,
)
from .render import by_condition
from .session import loaded, show_diagnostics


@o.offers(
    "settings time condition seed precision trials distribution plain no_reduce strict workers scheduler as_json "
    "as_csv answers batch"
)
def simulate(
    given: o.Given,
    model: o.ModelName,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")] = 0,
    precision: Annotated[
        float, typer.Option("--precision", metavar="SHARE", help="Stop once the interval is this near; 0 for never.")
    ] = 0.05,
    trials: Annotated[float, typer.Option("--trials", metavar="N", help="Stop after about this many missions.")] = 2e6,
    distribution: Annotated[
        str, typer.Option("--distribution", metavar="gamma|lognormal", help="For <mean, sd> times.")
    ] = "gamma",
    *,
    plain: Annotated[bool, typer.Option("--plain", help="Use no importance sampling.")] = False,
) -> None:
    """Estimate the probability of failure by Monte Carlo, with a confidence interval.

    Example: rmg simulate example:spared_triad --seed 1
    """
    form = given.form()
    found = loaded(model, given).simulate(
        given.time,
        seed=seed,
        precision=precision,
        trials=int(min(trials, 1e18)) if trials > 0 else 0,
        distribution=distribution,
        plain=plain,
        workers=given.workers,
        scheduler=given.scheduler,
        **given.model_choice,
    )
    show_diagnostics(found.warnings)
    figures = fields_of(found, "unreliability lower upper confidence method trials failures seed")
    if form == "json":
        point = {"time": found.time, "parameters": found.parameters, **figures, "conditions": found.conditions}
        sys.stdout.write(result_json(point, found))
    elif form == "csv":
        cells = [("time", found.time), *found.parameters.items(), *figures.items()]
        cells += [
            *((f"condition {name}", part) for name, part in found.conditions.items()),
            ("assumptions", assumption_cell(found.assumptions)),
        ]
        sys.stdout.write(csv_text(zip(*cells, strict=True)))
    else:
        lines = [
            *system_text(found.system, found.parameters),
            "",
            f"Unreliability  {found.unreliability:.2e}  at {found.time:.10g} h  (an estimate)",
            f"Interval       {found.lower:.2e} .. {found.upper:.2e}  with {found.confidence:.0%} confidence",
            *by_condition(found.conditions, found.unreliability, 2),
            *[" " * 15 + "these shares are rough; --condition NAME gives one its own interval"]
            * (len(found.conditions) > 1),
            "",
            *condition_section(given.condition),
            *section("Method", [found.method]),
            *section("Missions", [f"{found.trials:,}, of which {found.failures:,} failed; seed {found.seed}"]),
        ]
        print("\n".join([*lines, *assumption_section(found.assumptions)]))
