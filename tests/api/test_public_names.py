"""Every public class and function goes by its public name, and its source can still be found."""

import importlib
import inspect
import pickle
import pickletools
import pkgutil
import re

import pytest

import protomeans

MODULES = [
    importlib.import_module(f"protomeans{suffix}") for suffix in ("", ".dask", ".metrics", ".plot", ".vq")
]
each_name = pytest.mark.parametrize(
    ("module", "name"),
    [
        pytest.param(module, name, id=f"{module.__name__}.{name}")
        for module in MODULES
        for name in module.__all__
    ],
)


@each_name
def test_the_source_is_found(module, name):
    value = getattr(module, name)
    first_line = next(line for line in inspect.getsource(value).splitlines() if not line.startswith("@"))
    assert first_line.startswith(f"{'class' if inspect.isclass(value) else 'def'} {name}(")
    assert value.__doc__.splitlines()[0] in inspect.getsource(value)


@each_name
def test_pickles_and_tools_see_the_public_module(module, name):
    value = getattr(module, name)
    assert (type(value.__module__), value.__module__) == (str, module.__name__)
    assert inspect.getmodule(value) is module
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        saved = pickle.dumps(value, protocol)
        words = " ".join(text for _, text, _ in pickletools.genops(saved) if isinstance(text, str))
        assert words == f"{module.__name__} {name}"
        assert pickle.loads(saved) is value


def test_a_user_s_subclass_keeps_its_own_module_and_source():
    class Mine(protomeans.KMeans):
        pass

    assert Mine.__module__ == __name__
    assert inspect.getsource(Mine).lstrip().startswith("class Mine(")
    assert repr(protomeans.KMeans) == "<class 'protomeans.KMeans'>"


def test_the_package_lists_its_names_and_refuses_others():
    assert set(protomeans.__all__) <= set(dir(protomeans))
    with pytest.raises(AttributeError, match="'protomeans' has no attribute 'Kmeans'"):
        _ = protomeans.Kmeans


@each_name
def test_see_also_names_what_exists(module, name):
    section = re.search(r"See Also\n-+\n((?:.+\n?)+)", inspect.getdoc(getattr(module, name)))
    assert section or name in ("ClusterError", "StoredRows", "show_config")
    for line in section[1].splitlines() if section else ():
        path = line.partition(" : ")[0]
        assert callable(pkgutil.resolve_name(path if "." in path else f"{module.__name__}.{path}"))
