"""Pictures of results, from plain data. They need the `plot` extra, and never touch pyplot."""
