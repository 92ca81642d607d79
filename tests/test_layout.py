"""The rooms of docs/architecture.md: what each may import, and where optional libraries stay."""

import ast
import re
from pathlib import Path

import pytest

# The checkout, since an installed package has no Cython or C source.
PACKAGE = Path(__file__).parents[1] / "src" / "protomeans"

HELPERS = {"_arrays", "_machine", "_public", "_sklearn", "_standins"}
# From the bottom. Every room may also import the helpers.
MAY_IMPORT = {
    "helpers": set(),
    "_kernels": set(),
    "_config": {"_kernels"},
    "_sources": {"_kernels", "_config"},
    "_algorithms": {"_kernels", "_config", "_sources"},
    "_validation": {"_config", "_sources", "_algorithms"},
    "_estimators": {"_config", "_sources", "_algorithms", "_validation"},
    "_plot": {"_sources", "_validation", "_estimators"},
    "public": {"_config", "_algorithms", "_validation", "_estimators", "_plot"},
}
CYTHON_IMPORT = re.compile(
    r"^[ \t]*(?:from (?P<module>[\w.]+) )?c?import (?P<names>\([^)]*\)|[^\n#]*)", re.MULTILINE
)


def room(module):
    name = [*module.split("."), ""][1]
    if name in HELPERS:
        return "helpers"
    return name if name.startswith("_") and name != "__init__" else "public"


def python_imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module or ''}.{alias.name}" for alias in node.names)


def cython_imports(source):
    for statement in CYTHON_IMPORT.finditer(source):
        prefix = f"{statement['module']}." if statement["module"] else ""
        names = re.sub(r"#.*|[()]", "", statement["names"]).split(",")
        yield from (prefix + name.split()[0] for name in names if name.strip())


READERS = {".py": python_imports, ".pyi": python_imports, ".pyx": cython_imports, ".pxd": cython_imports}
SOURCES = [path for path in sorted(PACKAGE.rglob("*")) if path.suffix in READERS]
# (file, its module, a name that it imports), inside functions too.
IMPORTS = [
    (path, ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts), name)
    for path in SOURCES
    for name in READERS[path.suffix](path.read_text("utf-8"))
]


def imports_of(package):
    return [(module, name) for _, module, name in IMPORTS if name.split(".")[0] == package]


def test_every_form_of_cython_import_is_read():
    source = (
        "cimport a.b as c, d\nfrom e cimport (\n    f,  # g\n    h,\n)\ndef i():\n    from j import k  # l\n"
    )
    assert list(cython_imports(source)) == ["a.b", "d", "e.f", "e.h", "j.k"]


@pytest.mark.parametrize("suffix", READERS)
def test_every_kind_of_source_is_read(suffix):
    assert any(path.suffix == suffix and name.startswith("protomeans.") for path, _, name in IMPORTS)


def test_every_module_is_in_a_room():
    assert {room(module) for _, module, _ in IMPORTS} == set(MAY_IMPORT)


def test_imports_are_absolute():
    assert imports_of("") == []


def test_each_room_imports_only_what_it_may():
    assert [
        (module, name)
        for module, name in imports_of("protomeans")
        if room(name) not in {room(module), "helpers", *MAY_IMPORT[room(module)]}
    ] == []


def test_kernels_need_no_library_but_numpy():
    allowed = {"protomeans", "numpy", "cython", "cpython", "libc", "os", "time"}
    found = {name.split(".")[0] for path, _, name in IMPORTS if path.suffix in (".pyx", ".pxd")}
    assert found <= allowed


def test_native_code_includes_nothing_from_outside_its_folder():
    native = PACKAGE / "_kernels" / "native"
    headers = {path.name for path in native.rglob("*.h")}
    includes = [
        include
        for path in native.rglob("*.[ch]")
        for include in re.findall(r'#\s*include\s*([<"])(.+?)[>"]', path.read_text("utf-8"))
    ]
    assert {Path(name).name for bracket, name in includes if bracket == '"'} == headers
    assert [name for _, name in includes if re.search(r"\.\.|Python|numpy|omp\.h|blas", name)] == []


def test_every_cython_module_has_a_stub():
    stems = {
        suffix: {path.with_suffix("") for path in SOURCES if path.suffix == suffix} for suffix in READERS
    }
    assert stems[".pyx"] == stems[".pyi"]


def test_two_modules_import_scikit_learn_and_only_its_public_names():
    found = imports_of("sklearn")
    assert {module for module, _ in found} == {
        "protomeans._sklearn",
        "protomeans._estimators.base.sklearn_models",
    }
    assert [name for _, name in found if "._" in name] == []


@pytest.mark.parametrize(("library", "place"), [("dask", "dask"), ("matplotlib", "_plot")])
def test_an_extra_is_imported_only_in_its_own_folders(library, place):
    assert {place in module.split(".") for module, _ in imports_of(library)} == {True}


def test_references_share_no_code_with_the_package():
    paths = (Path(__file__).parent / "reference").glob("*.py")
    packages = {name.split(".")[0] for path in paths for name in python_imports(path.read_text("utf-8"))}
    assert "numpy" in packages
    assert "protomeans" not in packages
