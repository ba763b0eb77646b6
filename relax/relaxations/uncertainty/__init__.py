"""Uncertainty relations: how small the variances of several observables can be at once."""

from relax.relaxations.uncertainty.relation import uncertainty
from relax.relaxations.uncertainty.result import UncertaintyResult
from relax.relaxations.uncertainty.tradeoff import Tradeoff, variance_tradeoff

__all__ = ["Tradeoff", "UncertaintyResult", "uncertainty", "variance_tradeoff"]
