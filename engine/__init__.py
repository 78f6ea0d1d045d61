"""End-of-day rebalancing for long/short equity books, by bounded regression.

The names in `__all__` are the public interface. Everything in the subpackages is private. Each name is
imported on first use, so that `import engine` loads no database, web or plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.errors import InputError, RebalanceError, RefusedError, StoreError
    from engine.solver import ConvergenceError, Result, bounded_regression

__version__ = "0.1.0"

_HOMES = {
    "engine.errors": ("InputError", "RebalanceError", "RefusedError", "StoreError"),
    "engine.solver": ("ConvergenceError", "Result", "bounded_regression"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'engine' has no attribute {name!r}")
