"""Checks a PRISM model with Storm, and prints JSON: python benchmarks/storm.py MODEL.prism [--build-only]

It uses the sparse engine and the default solver, and checks the property `unreliability` of the .props file.
"""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import stormpy  # type: ignore[import-untyped, import-not-found, unused-ignore]


def check(path: Path, names: Sequence[str] | None = None, *, solve: bool = True) -> dict[str, Any]:
    """The values of the named properties, or of all; the size of the chain; and the seconds that each stage took."""
    begin = time.perf_counter()
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    text = path.with_suffix(".props").read_text(encoding="utf-8")
    listed = [name for name in re.findall(r'(?m)^"(\w+)":', text) if names is None or name in names]
    properties = stormpy.parse_properties(text, program, property_filter=listed)
    chain = stormpy.build_model(program, properties)
    built = time.perf_counter()
    (start,) = chain.initial_states
    values = {
        name: float(stormpy.model_checking(chain, one, only_initial_states=True)[start].value)
        for name, one in zip(listed, properties, strict=True)
        if solve
    }
    return {"values": values, "states": chain.nr_states, "build": built - begin, "solve": time.perf_counter() - built}


if __name__ == "__main__":
    print(json.dumps(check(Path(sys.argv[1]), ["unreliability"], solve="--build-only" not in sys.argv)))
