"""Runs Storm and SCRAM on written files, where they are installed."""

import importlib.util
import json
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree

import pytest
from support import ROOT

needs_storm = pytest.mark.skipif(not importlib.util.find_spec("stormpy"), reason="stormpy is not installed")
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")

ACCEPTANCE = ROOT.parent / "shared" / "acceptance"
_CASES = json.loads((ACCEPTANCE / "expected.json").read_text()) if ACCEPTANCE.is_dir() else []
# The other groups are large, or go beyond constant rates.
_GROUPS = ("core", "reasoning", "assist", "measures")
SMALL_CASES = [case for case in _CASES if case["group"] in _GROUPS and "unreliability" in case["expect"]]
# Those of time that settle into constant rates, which all formats but the fault tree take.
SETTLING_CASES = [case for case in _CASES if case["model"] in ("on_demand.sysd", "glitches.sysd")]


def case_name(case):
    settings = {**case.get("set", {}), **({"time": case["time"]} if "time" in case else {})}
    return " ".join([case["model"], *(f"{name}={value}" for name, value in settings.items())])


def storm(model, folder, **options):
    """Storm's value for each written property, by the name of its label or as `unreliability`."""
    from benchmarks.storm import check

    model.compile(folder / "model.prism", **options)
    values = check(folder / "model.prism")["values"]
    return {name.removeprefix("p_"): value for name, value in values.items()} | {
        "unreliability": values["unreliability"]
    }


def scram(model, folder, **options):
    """SCRAM's probability for each top gate, to the six digits that it prints."""
    model.compile(folder / "model.xml", **options)
    return scram_on(folder / "model.xml")


def scram_on(path):
    command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", str(path)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr
    report = ElementTree.fromstring(run.stdout)
    assert not [warning.text for warning in report.iter("warning") if "nused" in warning.text]
    return {top.get("name"): float(top.get("probability")) for top in report.iter("sum-of-products")}
