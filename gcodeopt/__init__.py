"""Faster, checked G-code. The names in `__all__` are the whole public interface."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from gcodeopt.compiling import prepare_cache

__version__ = "0.1.0"

# Imported on first use: numba alone takes longer to load than `--help` may take.
_HOME_OF = {
    "InputError": "gcodeopt.errors",
    "optimize": "gcodeopt.api.optimize",
    "verify": "gcodeopt.api.verify",
    "time": "gcodeopt.api.time",
    "machines": "gcodeopt.api.machines",
    "order_points": "gcodeopt.search.points",
    "magazine": "gcodeopt.api.magazine",
    "check": "gcodeopt.api.check",
    "post": "gcodeopt.api.post",
    "cam": "gcodeopt.api.cam",
    "nest": "gcodeopt.api.nest",
    "batch": "gcodeopt.api.batch",
    "sequence": "gcodeopt.api.sequence",
    "feeds": "gcodeopt.api.feeds",
    "cell": "gcodeopt.api.cell",
}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gcodeopt' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


class _CallablePackage(ModuleType):
    def __call__(self, *args: Any, **options: Any) -> Any:
        return __getattr__(self.__name__.rpartition(".")[2])(*args, **options)


class _Root(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `verify`, `cam`, `nest` or `batch` would hide the function of that name.
        if name in _HOME_OF and isinstance(value, ModuleType):
            value.__class__ = _CallablePackage
        super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Root
prepare_cache(__version__)
