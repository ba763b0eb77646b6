"""Optimal experimental design. `optimal.py` has the whole flow."""

from relax.relaxations.design.optimal import optimal_design
from relax.relaxations.design.result import DesignResult

__all__ = ["DesignResult", "optimal_design"]
