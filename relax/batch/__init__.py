"""Many instances in one call: here, on local processes, or on a cluster. See docs/batch.md."""

from typing import TYPE_CHECKING

from relax.core.lazy import lazy_names

if TYPE_CHECKING:
    from relax.batch.books import Outcome
    from relax.batch.running import solve

__all__ = ["Outcome", "solve"]

# Every command looks whether its file holds several graphs, and needs no more than that.
__getattr__ = lazy_names(
    __name__, {"relax.batch.books": ["Outcome"], "relax.batch.running": ["solve"]}
)
