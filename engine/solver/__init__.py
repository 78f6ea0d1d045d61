"""Bounded regression: arrays in, weights out, in NumPy alone. docs/solver.md walks through the modules."""

from engine.solver.problem import ConvergenceError, Status
from engine.solver.result import Result
from engine.solver.solve import bounded_regression

__all__ = ["ConvergenceError", "Result", "Status", "bounded_regression"]
