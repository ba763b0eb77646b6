"""The trusted part. A bound is as true as this package, which imports no solver or search."""
