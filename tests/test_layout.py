"""The layers of docs/architecture.md: imports point down, and optional libraries stay in their places."""

import ast
import re
from pathlib import Path

import protomeans

PACKAGE = Path(protomeans.__file__).parent
# From the bottom. Any other module belongs to the public layer, on top.
LAYERS = [
    {"_arrays", "_machine", "_public", "_standins", "_sklearn"},
    {"_kernels"},
    {"_config"},
    {"_sources"},
    {"_algorithms"},
    {"_validation"},
    {"_estimators"},
]


def layer(module):
    name = [*module.split("."), ""][1]
    return next((height for height, names in enumerate(LAYERS) if name in names), len(LAYERS))


def imports():
    """Each module of the package with each name that it imports, inside functions too."""
    for path in PACKAGE.rglob("*.py*"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if path.suffix in (".py", ".pyi"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    yield from ((module, alias.name) for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    assert node.level == 0, f"{module} has a relative import"
                    yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)
        elif path.suffix == ".pyx":
            names = re.findall(r"^\s*(?:from|c?import) ([\w.]+)", path.read_text("utf-8"), re.MULTILINE)
            yield from ((module, name) for name in names)


IMPORTS = list(imports())


def test_no_import_points_up():
    own = [(module, name) for module, name in IMPORTS if name.split(".")[0] == "protomeans"]
    assert ("protomeans._estimators.flat.kmeans", "protomeans._algorithms.kmeans.kmeans") in own
    assert [(module, name) for module, name in own if layer(name) > layer(module)] == []


def test_two_modules_import_scikit_learn_and_only_its_public_names():
    found = [(module, name) for module, name in IMPORTS if name.split(".")[0] == "sklearn"]
    assert {module for module, _ in found} == {
        "protomeans._sklearn",
        "protomeans._estimators.base.sklearn_models",
    }
    assert [name for _, name in found if "._" in name] == []
