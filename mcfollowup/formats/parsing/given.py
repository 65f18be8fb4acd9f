"""What an input gives, whatever its format, and the notice of what was left out or filled in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.notices import notice

Where = Callable[[int], str]  # the input and the place in it, of a row

_MOST_LISTED = 30


@dataclass(frozen=True)
class Given:
    """Columns of one length by field, in SI units and radians, with NaN for a blank.

    A reader completes `columns` in place, and adds to `ignored` and `defaults` as it goes.
    """

    source: str
    where: Where
    count: int
    columns: dict[str, np.ndarray]
    spelled: dict[str, str] = field(default_factory=dict)  # the input's own name for a field
    ignored: list[str] = field(default_factory=list)
    defaults: list[tuple[str, str]] = field(default_factory=list)  # a field, and what it becomes
    others: list[tuple[str, np.ndarray]] = field(default_factory=list)  # ignored, but kept

    def get(self, name: str) -> np.ndarray:
        """A column, which is blank if the input lacks it."""
        return self.columns[name] if name in self.columns else np.full(self.count, np.nan)

    def require(self, good: np.ndarray, cause: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise InputError(f"{self.where(int(good.argmin()))}: {cause}")

    def defaulted(self, name: str, rows: np.ndarray, becomes: str) -> None:
        """Note what the field `name` becomes in the `rows` that do not give it."""
        if count := int(rows.sum()):
            share = f" in {count} of {self.count} rows" if count < self.count else ""
            self.defaults.append((name, becomes + share))

    def give_notice(self) -> None:
        """Name what was ignored and what was defaulted."""
        if self.ignored:
            kept = listed(name for name, _ in self.others)
            copied = f" (copied to the results as {kept})" if kept else ""
            notice(f"{self.source}: not used: {listed(self.ignored)}{copied}")
        groups: dict[str, list[str]] = {}
        for name, becomes in self.defaults:
            groups.setdefault(becomes, []).append(name)
        if groups:
            parts = [f"{listed(names)} {becomes}" for becomes, names in groups.items()]
            notice(f"{self.source}: not given: {'; '.join(parts)}")


def listed(names: Iterable[str]) -> str:
    """Names for a message, each once.

    >>> listed(["nc", "serial", "nc"])
    'nc, serial'
    """
    distinct = [name[:40] for name in dict.fromkeys(names)]
    more = len(distinct) - _MOST_LISTED
    return ", ".join(distinct[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
