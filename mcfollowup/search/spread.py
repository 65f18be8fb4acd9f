"""How one large search is shared out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""A `map` that may share the parts of one large search among workers. It keeps their order."""
