"""End-of-day rebalancing for long/short equity books, by bounded regression.

The names in `__all__` are the public interface. Everything in the subpackages is private. Each name is
imported on first use, so that `import engine` loads no database, web or plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.errors import InputError, RebalanceError, RefusedError, StoreError
    from engine.files import ReadOptions
    from engine.jobs.access.users import User, add_user, disable_user, list_users, set_password
    from engine.jobs.audit import Replay, audit_log, replay, verify_trail
    from engine.jobs.books import BookVersion, apply_book, list_books, show_book
    from engine.jobs.close_day import DayClose, close_day
    from engine.jobs.demo import Demo, demo
    from engine.jobs.explain import Explanation, explain
    from engine.jobs.export import export_orders
    from engine.jobs.holdings import Positions, positions
    from engine.jobs.load import Loaded, load
    from engine.jobs.reconcile import reconcile
    from engine.jobs.reports import Run, RunEntry, list_runs, show_run
    from engine.jobs.review import amend, approve, reject
    from engine.jobs.run import run
    from engine.jobs.run_all import BookOutcome, run_all
    from engine.research.combination import Combination, combine_files
    from engine.research.daily import DailyBacktest, backtest_daily
    from engine.research.intraday import IntradayBacktest, backtest_intraday
    from engine.research.netting import NetBook, net_streams
    from engine.research.streams import combine_alphas
    from engine.research.sweep import Sweep, sweep_daily
    from engine.solver import ConvergenceError, Result, bounded_regression
    from engine.store.admin import backup_database, upgrade_database
    from engine.store.reconciliations import Reconciliation
    from engine.store.trail import Event
    from engine.store.verify import Verification
    from engine.web.server import serve

__version__ = "0.1.0"

__all__ = [
    "BookOutcome",
    "BookVersion",
    "Combination",
    "ConvergenceError",
    "DailyBacktest",
    "DayClose",
    "Demo",
    "Event",
    "Explanation",
    "InputError",
    "IntradayBacktest",
    "Loaded",
    "NetBook",
    "Positions",
    "ReadOptions",
    "RebalanceError",
    "Reconciliation",
    "RefusedError",
    "Replay",
    "Result",
    "Run",
    "RunEntry",
    "StoreError",
    "Sweep",
    "User",
    "Verification",
    "add_user",
    "amend",
    "apply_book",
    "approve",
    "audit_log",
    "backtest_daily",
    "backtest_intraday",
    "backup_database",
    "bounded_regression",
    "close_day",
    "combine_alphas",
    "combine_files",
    "demo",
    "disable_user",
    "explain",
    "export_orders",
    "list_books",
    "list_runs",
    "list_users",
    "load",
    "net_streams",
    "positions",
    "reconcile",
    "reject",
    "replay",
    "run",
    "run_all",
    "serve",
    "set_password",
    "show_book",
    "show_run",
    "sweep_daily",
    "upgrade_database",
    "verify_trail",
]

_HOMES = {
    "engine.errors": ("InputError", "RebalanceError", "RefusedError", "StoreError"),
    "engine.files": ("ReadOptions",),
    "engine.jobs.audit": ("Replay", "audit_log", "replay", "verify_trail"),
    "engine.jobs.books": ("BookVersion", "apply_book", "list_books", "show_book"),
    "engine.jobs.close_day": ("DayClose", "close_day"),
    "engine.jobs.demo": ("Demo", "demo"),
    "engine.jobs.explain": ("Explanation", "explain"),
    "engine.jobs.export": ("export_orders",),
    "engine.jobs.holdings": ("Positions", "positions"),
    "engine.jobs.load": ("Loaded", "load"),
    "engine.jobs.reconcile": ("reconcile",),
    "engine.jobs.reports": ("Run", "RunEntry", "list_runs", "show_run"),
    "engine.jobs.review": ("amend", "approve", "reject"),
    "engine.jobs.run": ("run",),
    "engine.jobs.run_all": ("BookOutcome", "run_all"),
    "engine.jobs.access.users": ("User", "add_user", "disable_user", "list_users", "set_password"),
    "engine.research.combination": ("Combination", "combine_files"),
    "engine.research.daily": ("DailyBacktest", "backtest_daily"),
    "engine.research.intraday": ("IntradayBacktest", "backtest_intraday"),
    "engine.research.netting": ("NetBook", "net_streams"),
    "engine.research.streams": ("combine_alphas",),
    "engine.research.sweep": ("Sweep", "sweep_daily"),
    "engine.solver": ("ConvergenceError", "Result", "bounded_regression"),
    "engine.store.admin": ("backup_database", "upgrade_database"),
    "engine.store.reconciliations": ("Reconciliation",),
    "engine.store.trail": ("Event",),
    "engine.store.verify": ("Verification",),
    "engine.web.server": ("serve",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'engine' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
