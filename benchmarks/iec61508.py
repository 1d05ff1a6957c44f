"""Compares safety:VotedGroup with cells of IEC 61508-6, Annex B: `python -m benchmarks.iec61508 CELLS.json`."""

from __future__ import annotations

import json
import sys
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rmg

Cell = Mapping[str, Any]


def exact(cell: Cell) -> float:
    """Over ten test intervals. The standard's PFH takes it that detected failures shut the process down."""
    m, n = cell["arch"].split("oo")
    measure = cell["measure"].casefold()
    settings = {name: cell[name] for name in ("dc", "beta", "beta_d")}
    settings |= {"m": m, "n": n, "lambda": cell["lambda_d"], "interval": cell["t1_h"], "mttr": cell["mttr_h"]}
    model = rmg.load("safety:VotedGroup", settings | {"trips": int(measure == "pfh")})
    value = model.solve(10 * cell["t1_h"], measures=[measure]).measures[measure]
    assert value is not None
    return value


def main(path: str) -> None:
    ratios: dict[tuple[str, str], dict[bool, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cell in json.loads(Path(path).read_text(encoding="utf-8"))["cells"]:
        ratios[cell["measure"], cell["arch"]][cell["lambda_d"] * cell["t1_h"] < 0.005].append(
            exact(cell) / cell["value"]
        )
    print("| Measure | Group | Cells | Within 5% | λT < 0.005 | λT from 0.02 to 0.22 |\n|---|---|---|---|---|---|")
    for (measure, group), found in ratios.items():
        every = found[True] + found[False]
        spans = (f"{min(found[small]):.2f} to {max(found[small]):.2f}" for small in (True, False))
        near = sum(abs(ratio - 1) <= 0.05 for ratio in every)
        print(f"| {measure} | {group} | {len(every)} | {near} | {' | '.join(spans)} |")


if __name__ == "__main__":
    main(sys.argv[1])
