"""Feasibility of linear and integer systems: projections, the solvers behind them, and rays."""
