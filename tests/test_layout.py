"""Each folder's docstring says what it may import, and its files keep to that.

The last paragraph is "Imports no other folder." or "May import `a` and `b.c`", which may go on
", but not `a.d`". A name stands for all that is under it. A folder's own contents and
`models.errors` are always allowed.
"""

import ast
import re
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ("models", "stages", "pipeline")
FOLDERS = sorted({file.parent for layer in LAYERS for file in (ROOT / layer).rglob("*.py")})
MOST_FILES = 15


def dotted(folder):
    return ".".join(folder.relative_to(ROOT).parts)


def under(name, prefixes):
    return any(f"{name}.".startswith(f"{prefix}.") for prefix in prefixes)


def rule(docstring):
    """The names that are allowed, and those taken out again."""
    paragraph = " ".join(docstring.split("\n\n")[-1].split())
    assert paragraph.startswith(("May import", "Imports no other folder")), paragraph
    allowed, _, barred = paragraph.split(". ")[0].partition("but not")
    return re.findall("`(.*?)`", allowed), re.findall("`(.*?)`", barred)


def imports(source, package):
    """What of focuspull a module imports, anywhere in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = ""
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                base = resolve_name(relative, f"focuspull.{package}") + "."
            for name in (base + alias.name for alias in node.names):
                if under(name, ("focuspull", "training", "benchmarks", "tests")):
                    yield name.removeprefix("focuspull.")


def strays(source, package, docstring):
    allowed, barred = rule(docstring)
    allowed += [package, "models.errors"]
    return [n for n in imports(source, package) if not under(n, allowed) or under(n, barred)]


@pytest.mark.parametrize("folder", FOLDERS, ids=dotted)
def test_a_folder_imports_only_what_its_docstring_allows(folder):
    package = dotted(folder)
    docstring = ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())) or ""
    lower = LAYERS[: LAYERS.index(package.split(".")[0]) + 1]
    assert [name for name in rule(docstring)[0] if not under(name, lower)] == []
    found = {f.name: strays(f.read_bytes(), package, docstring) for f in folder.glob("*.py")}
    assert {name: names for name, names in found.items() if names} == {}
    assert len(found) <= MOST_FILES


def test_a_stray_import_is_found_however_it_is_written():
    docstring = "Optics.\n\nMay import `models.renderer`, but not `models.renderer.cuda`."
    source = (
        "import numpy, focuspull.stages.frame\nfrom ..renderer import api, cuda\n"
        "from . import grain\ndef late():\n from ...pipeline.run import render"
    )
    assert strays(source, "models.lens", docstring) == [
        "stages.frame",
        "models.renderer.cuda",
        "pipeline.run.render",
    ]


def test_every_folder_is_installed():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "packages"
    ]
    assert {f"focuspull.{dotted(folder)}" for folder in FOLDERS} - set(packages) == set()


def test_no_two_classes_share_a_name():
    trees = [ast.parse(file.read_bytes()) for folder in FOLDERS for file in folder.glob("*.py")]
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []
