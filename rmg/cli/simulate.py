"""The command that simulates."""

import sys
from typing import Annotated

import typer

from . import options as o
from .layout import (
    assumption_cell,
    assumption_section,
    caveats_json,
    chosen_form,
    condition_section,
    csv_text,
    json_text,
    section,
)
from .render import by_condition, heading
from .session import loaded, report

_FIGURES = ("unreliability", "lower", "upper", "confidence", "method", "trials", "failures", "seed")


def simulate(
    model: o.ModelName,
    settings: o.Settings = None,
    time: o.Time = None,
    condition: o.Condition = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")] = 0,
    precision: Annotated[
        float, typer.Option("--precision", metavar="SHARE", help="Stop once the interval is this near; 0 for never.")
    ] = 0.05,
    trials: Annotated[float, typer.Option("--trials", metavar="N", help="Stop after about this many missions.")] = 2e6,
    distribution: Annotated[
        str, typer.Option("--distribution", metavar="gamma|lognormal", help="For <mean, sd> times.")
    ] = "gamma",
    plain: Annotated[bool, typer.Option("--plain", help="Use no importance sampling.")] = False,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Estimate the probability of failure by Monte Carlo, with a confidence interval.

    Example: rmg simulate example:spared_triad --seed 1
    """
    form = chosen_form(as_json, as_csv)
    found = loaded(model, o.single(settings), answers, batch).simulate(
        time,
        seed=seed,
        precision=precision,
        trials=int(min(trials, 1e18)) if trials > 0 else 0,
        distribution=distribution,
        plain=plain,
        condition=condition,
        reduce=not no_reduce,
        strict=strict,
        workers=workers,
        scheduler=scheduler,
    )
    report(found.warnings)
    figures = {key: getattr(found, key) for key in _FIGURES}
    if form == "json":
        point = {"time": found.time, "parameters": found.parameters, **figures, "conditions": found.conditions}
        sys.stdout.write(json_text({**point, **caveats_json(found.assumptions, found.warnings)}))
    elif form == "csv":
        cells = [("time", found.time), *found.parameters.items(), *figures.items()]
        cells += [
            *((f"condition {name}", part) for name, part in found.conditions.items()),
            ("assumptions", assumption_cell(found.assumptions)),
        ]
        sys.stdout.write(csv_text(zip(*cells, strict=True)))
    else:
        lines = [
            *heading(found.system, found.parameters),
            "",
            f"Unreliability  {found.unreliability:.2e}  at {found.time:.10g} h  (an estimate)",
            f"Interval       {found.lower:.2e} .. {found.upper:.2e}  with {found.confidence:.0%} confidence",
            *by_condition(found.conditions, found.unreliability, 2),
            *[" " * 15 + "these shares are rough; --condition NAME gives one its own interval"]
            * (len(found.conditions) > 1),
            "",
            *condition_section(condition),
            *section("Method", [found.method]),
            *section("Missions", [f"{found.trials:,}, of which {found.failures:,} failed; seed {found.seed}"]),
        ]
        print("\n".join([*lines, *assumption_section(found.assumptions)]))
