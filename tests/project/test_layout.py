"""The package has the shape that docs/architecture.md describes."""

import ast
import re

import networkx as nx
import pytest
from support import ROOT


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(path): path for path in sorted((ROOT / "rmg").rglob("*.py"))}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}
PACKAGES = [name for name, path in FILES.items() if path.name == "__init__.py" and name != "rmg"]


def imported_by(name):
    """With what is imported inside functions, or only for the type checker."""
    package = name.split(".") if FILES[name].name == "__init__.py" else name.split(".")[:-1]
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) - node.level + 1] if node.level else []
            home = ".".join([*above, *filter(None, [node.module])])
            yield from (f"{home}.{one.name}" if f"{home}.{one.name}" in FILES else home for one in node.names)


IMPORTS = nx.DiGraph((name, other) for name in FILES for other in imported_by(name) if other in FILES)


def cycles(graph):
    return [sorted(found) for found in nx.strongly_connected_components(graph) if len(found) > 1]


def test_no_files_import_each_other():
    assert cycles(IMPORTS) == []


def test_each_package_imports_only_from_rows_below_its_own():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page[page.index("| Package |") :].partition("\n\n")[0]
    order = re.findall(r"(?m)^\| `(\w+)` \|", table)
    assert sorted(order) == [name.split(".")[1] for name in PACKAGES if name.count(".") == 1]

    def row(name):
        # `rmg` itself only hands on what `api` exports.
        return order.index({"rmg": "api", "rmg.__main__": "cli"}.get(name) or name.split(".")[1])

    assert [(name, other) for name, other in IMPORTS.edges if row(other) < row(name)] == []


@pytest.mark.parametrize("package", ["compiler", "engines", "formats", "analyses", "views"])
def test_no_folders_of_a_package_import_each_other(package):
    folders = {name: FILES[name].parts[len(ROOT.parts) :][:3] for name in FILES if name.startswith(f"rmg.{package}.")}
    assert cycles(nx.relabel_nodes(nx.DiGraph(IMPORTS.subgraph(folders)), folders)) == []


@pytest.mark.parametrize("package", PACKAGES)
def test_each_package_says_which_file_to_read_first(package):
    first = re.search(r"Read\s+`([\w/]+\.py)`\s+first", ast.get_docstring(TREES[package]) or "")
    assert first, "its docstring needs the words: Read `FILE.py` first"
    assert (FILES[package].parent / first[1]).is_file()


def test_nothing_outside_a_language_knows_its_class_of_source():
    common = {"rmg.sources.source", "rmg.sources.opening", "rmg.sources.origin", "rmg.sources.options"}
    into_sources = [(name, other) for name, other in IMPORTS.edges if other.startswith("rmg.sources.")]
    assert {other for name, other in into_sources if not name.startswith("rmg.sources.")} == common
