"""Rows of text as a table: its comments, titles and header, and what its columns mean."""
