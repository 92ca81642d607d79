"""How a class or function that is defined deep in the package gets its public name.

Pickles record a name as `__module__` gives it, so that must be the public module, which never moves.
"""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class PublicModule(str):
    """The `__module__` of a public class: ``__module__ = PublicModule("protomeans", __name__)``.

    `inspect.getsource` and IPython's ``??`` look for a class in the file of its `__module__`. So the one
    function that finds that file is told the defining module, and every other caller the public one.
    Python calls `__get__` only if the class has a metaclass other than `type`, such as ABCMeta.
    """

    _defined_in: str

    def __new__(cls, public: str, defined_in: str) -> Self:
        self = super().__new__(cls, public)
        self._defined_in = defined_in
        return self

    def __get__(self, instance: object, owner: type | None = None) -> str:
        caller = sys._getframe().f_back
        return self._defined_in if caller and caller.f_code is inspect.getfile.__code__ else str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Tools that copy a class's namespace get a plain string."""
        return str, (str(self),)


def public_in(module: str) -> Callable[[Function], Function]:
    """Set the `__module__` of a public function. Its source is found through its code, whatever that says."""

    def publish(function: Function) -> Function:
        function.__module__ = module
        return function

    return publish


def import_on_first_use(
    namespace: dict[str, Any], exports: Mapping[str, str], submodules: Collection[str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. `exports` gives the module that defines each name."""
    package = namespace["__name__"]

    def get(name: str) -> object:
        if name in submodules:
            return importlib.import_module(f"{package}.{name}")
        if name not in exports:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        namespace[name] = getattr(importlib.import_module(f"{package}.{exports[name]}"), name)
        return namespace[name]

    return get, lambda: sorted({*namespace, *exports})
