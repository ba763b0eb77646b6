"""Random projections of semidefinite and linear programs. docs/sketching.md says when they pay."""
