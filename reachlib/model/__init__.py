"""Expressions, their derivatives, problems and the files that hold them."""

from reachlib.model.formats.loading import bundled_models, load
from reachlib.model.formulas.expressions import Constraint, Expression
from reachlib.model.formulas.function import DomainError, Function
from reachlib.model.parts import Mode, Spec, Transition
from reachlib.model.problem import Problem
from reachlib.model.start import Start
from reachlib.model.system import System

__all__ = [
    "Constraint",
    "DomainError",
    "Expression",
    "Function",
    "Mode",
    "Problem",
    "Spec",
    "Start",
    "System",
    "Transition",
    "bundled_models",
    "load",
]
