"""One writer at a time for each granule. A lock left behind also marks the granule as unfinished."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dmspflow.errors import StorageError, TransientError
from dmspflow.granule import Granule
from dmspflow.lake import paths
from dmspflow.lake.owner import has_died, new_token
from dmspflow.lake.stores import Store

# A holder on another machine is taken for dead once its lease runs out.
LEASE_S = 90
_POLL_S = 0.05
# Locks that this process gave up when its storage was failing, so that it could not say so there.
_abandoned: set[str] = set()


class Lock:
    def __init__(self, lake: Store, path: str) -> None:
        self.lake, self.path = lake, path
        self.token = new_token()
        self.inherited = False
        """The last holder did not finish, so the granule's objects may not match its receipt."""
        self.written = False
        self._expires = 0.0

    def before_write(self) -> None:
        """Renew the lease when it runs low, and stop if another writer has taken over."""
        self.written = True
        if self._expires - time.time() < LEASE_S * 2 / 3:
            if not self._is_held():
                raise TransientError(f"the lock {self.lake.url}/{self.path} ran out, and another writer took it")
            self.lake.put(self.path, self._lease())

    def acquire(self) -> None:
        while not self.lake.create(self.path, self._lease()):
            holder = self.lake.get(self.path)
            if holder is not None and _is_stale(holder) and self._take_over(holder):
                return
            time.sleep(_POLL_S)

    def release(self, finished: bool) -> None:
        if (not finished or time.time() > self._expires) and not self._is_held():
            return
        if finished:
            self.lake.delete(self.path)
        else:
            self.lake.put(self.path, f"{self.token} 0".encode())

    def _take_over(self, holder: bytes) -> bool:
        # The right to replace this one holder is itself a lock, so that two waiters cannot both do it.
        right = Lock(self.lake, f"{self.path}~{hashlib.sha256(holder).hexdigest()[:8]}")
        right.acquire()
        if self.lake.get(self.path) == holder:
            self.lake.put(self.path, self._lease())
            self.inherited = True
        right.release(finished=True)
        return self.inherited

    def _is_held(self) -> bool:
        return (self.lake.get(self.path) or b"").startswith(self.token.encode())

    def _lease(self) -> bytes:
        self._expires = time.time() + LEASE_S
        return f"{self.token} {self._expires:.0f}".encode()


@contextmanager
def locked(lake: Store, granule: Granule) -> Iterator[Lock]:
    """Left in place, expired, if the granule is not known to be whole when the block ends."""
    lock = Lock(lake, paths.lock(granule))
    lock.acquire()
    try:
        yield lock
        lock.release(finished=lock.written or not lock.inherited)
    except BaseException:
        with suppress(StorageError):
            lock.release(finished=not (lock.written or lock.inherited))
        _abandoned.add(lock.token)
        raise


def unfinished_granules(lake: Store) -> list[Granule]:
    """Those whose writer was killed, or failed, while it published them."""
    granules = []
    for path in lake.walk(paths.LOCKS):
        with suppress(ValueError):
            granule = Granule.parse(path.rpartition("/")[2].replace(".", "/"))
            if (holder := lake.get(path)) is not None and _is_stale(holder):
                granules.append(granule)
    return granules


def _is_stale(holder: bytes) -> bool:
    token, _, expires = holder.decode(errors="replace").partition(" ")
    return not expires.isdecimal() or int(expires) < time.time() or token in _abandoned or has_died(token)
