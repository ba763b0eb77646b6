"""One module a problem: formulate it, solve it, and assemble the result."""
