"""From vectors to signs: hyperplane rounding and local search."""
