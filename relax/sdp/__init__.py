"""Solvers for semidefinite programs. They propose; `relax.certify` decides."""
