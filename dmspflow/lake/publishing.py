"""Puts a granule in place: raw copies first, then its objects, and its receipt last."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dmspflow.granule import Granule
from dmspflow.lake import history
from dmspflow.lake.differences import Differences
from dmspflow.lake.locks import locked
from dmspflow.lake.receipts import Receipt, load_receipt, object_paths, save_receipt
from dmspflow.lake.stores import Store


@dataclass(frozen=True)
class Change:
    granule: Granule
    former: Receipt | None
    """The receipt that it was worked out from."""
    receipt: Receipt | None
    """None removes the granule."""
    objects: Mapping[str, Path] = field(default_factory=dict)
    """The staged file for each path in the lake."""
    raw_copies: Mapping[str, Path] = field(default_factory=dict)
    rewrite: bool = False
    """Write the objects and raw copies, even those that seem to be in place."""
    differences: Differences = field(default_factory=dict)

    @property
    def alters_data(self) -> bool:
        return not (self.former and self.receipt and self.former.tables == self.receipt.tables)


def publish(lake: Store, change: Change, campaign: str | None = None) -> bool:
    """False, with no table touched, if another writer has changed the granule since `change.former`."""
    keep_raw_copies(lake, change.raw_copies, change.rewrite)
    with locked(lake, change.granule) as lock:
        if load_receipt(lake, change.granule) != change.former:
            return False
        if campaign:
            history.keep(lake, campaign, change.granule, change.former, change.differences)
        if change.alters_data or change.rewrite or lock.inherited:
            for path in sorted(object_paths(change.granule, change.former)):
                lock.before_write()
                if path in change.objects:
                    lake.put_file(path, change.objects[path])
                else:
                    lake.delete(path)
        lock.before_write()
        save_receipt(lake, change.granule, change.receipt)
    return True


def keep_raw_copies(lake: Store, copies: Mapping[str, Path], rewrite: bool = False) -> None:
    for path, staged in copies.items():
        if rewrite or not lake.exists(path):
            lake.put_file(path, staged)
