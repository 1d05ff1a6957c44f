"""What an installation asks for."""

import re
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("libc", "machine", "draws"),
    [
        (("glibc", "2.36"), "x86_64", True),
        (("glibc", "2.17"), "x86_64", False),
        (("", ""), "x86_64", False),
        (("musl", "1.2.5"), "aarch64", False),
        (("glibc", "2.36"), "ARM64", False),
    ],
)
def test_pygraphviz_is_asked_for_only_where_it_has_a_wheel(libc, machine, draws, monkeypatch):
    core = pytest.importorskip("hatchling.metadata.core")
    from hatchling.plugin.manager import PluginManager

    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("platform.libc_ver", lambda: libc)
    asked = core.ProjectMetadata(str(ROOT), PluginManager()).core.dependencies_complex.values()
    names = {one.name for one in asked if not one.marker or one.marker.evaluate({"platform_machine": machine})}
    assert "numpy" in names
    assert ("pygraphviz" in names) == draws


def test_all_that_is_imported_is_declared():
    sources = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "rmg").rglob("*.py"))
    imported = set(re.findall(r"(?m)^ *(?:import|from(?= [\w.]+ import )) (\w+)[\w.]*(?: import | as |$)", sources))
    declared = set(re.findall(r"(\w+)\]?>=", (ROOT / "pyproject.toml").read_text(encoding="utf-8").lower()))
    assert imported - sys.stdlib_module_names - declared == {"rmg", "yaml"}
    assert "pyyaml" in declared
