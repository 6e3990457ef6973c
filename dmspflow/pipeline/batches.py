"""Runs jobs in batches: workers prepare ahead, while the batch before is judged and published."""

import shutil
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path

from dmspflow.errors import DmspflowError
from dmspflow.judging import Judge
from dmspflow.lake.stores import open_store
from dmspflow.pipeline.jobs import Job, Order, Prepared
from dmspflow.pipeline.preparing import prepare
from dmspflow.pipeline.settling import Settled, check_and_publish
from dmspflow.pipeline.staging import scratch_folder, sweep
from dmspflow.runtime import Cluster, Runtime
from dmspflow.sources.fetching import fetch
from dmspflow.sources.offer import Offer, Problem
from dmspflow.user_text import printable
from dmspflow.workers import WorkerDied, Workers

# A validation costs about half a second, however few granules it judges.
BATCH_JOBS = 64
_JOBS_AHEAD = 2 * BATCH_JOBS
_CLUSTER_BATCH_JOBS = 16


@dataclass(frozen=True)
class _Started:
    job: Job
    folder: Path
    future: Future[Prepared]


class Conveyor:
    """Jobs start as soon as they are added, so that workers are busy while Prefect and the suites load."""

    def __init__(self, order: Order, workers: Workers, folder: Path) -> None:
        self.order, self.workers, self.folder = order, workers, folder
        self._waiting: deque[Job] = deque()
        self._started: deque[_Started] = deque()
        self._numbers = count()
        self._added = self._done = 0

    def add(self, jobs: list[Job]) -> None:
        self._waiting += jobs
        self._added += len(jobs)
        self._start_more()

    def settle(self, runtime: Runtime) -> Iterator[Settled]:
        while self._started:
            batch = [self._started.popleft() for _ in range(min(BATCH_JOBS, len(self._started)))]
            self._start_more()
            prepared = runtime.stage(self.decode_batch)(batch, runtime)
            yield runtime.stage(check_and_publish)(prepared, self.order, runtime.judge)
            for started in batch:
                shutil.rmtree(started.folder, ignore_errors=True)

    def decode_batch(self, batch: list[_Started], runtime: Runtime) -> list[Prepared]:
        prepared: list[Prepared] = []
        for started in batch:
            runtime.progress("Ingesting", self._done, self._added)
            prepared += self._result(started)
            self._done += 1
            if prepared[-1].candidates:
                runtime.judge("rows", [])  # loads the suites, while the workers go on
        runtime.progress("Ingesting", self._done, self._added)
        return prepared

    def _start_more(self) -> None:
        while self._waiting and len(self._started) < _JOBS_AHEAD:
            job, folder = self._waiting.popleft(), self.folder / str(next(self._numbers))
            self._started.append(_Started(job, folder, self.workers.submit(prepare, job, self.order, folder)))

    def _result(self, started: _Started) -> list[Prepared]:
        """After a worker's death each file gets a try of its own, so that only the one to blame is lost."""
        with suppress(WorkerDied):
            return [started.future.result()]
        job = started.job
        names = dict.fromkeys(offer.name for offer in job.offers)
        alone = [
            replace(job, offers=tuple(one for one in job.offers if one.name == name), rebuild=()) for name in names
        ]
        results = []
        for piece in alone + [Job(rebuild=(granule,), for_midnight=job.for_midnight) for granule in job.rebuild]:
            try:
                results.append(self.workers.submit(prepare, piece, self.order, started.folder).result())
            except WorkerDied as error:
                results.append(Prepared(piece, failed=[Problem(printable(one), str(error)) for one in piece.subjects]))
        return results


def settle_on_cluster(jobs: list[Job], order: Order, cluster: Cluster, runtime: Runtime) -> Iterator[Settled]:
    size = max(1, min(_CLUSTER_BATCH_JOBS, len(jobs) // (2 * cluster.size)))
    calls = (([_self_contained(job) for job in batch], order, runtime.judge) for batch in _in_batches(jobs, size))
    done = 0
    for settled in cluster(ingest_batch, calls):
        done += len(settled.prepared)
        runtime.progress("Ingesting", done, len(jobs))
        yield settled


def ingest_batch(jobs: list[Job], order: Order, judge: Judge) -> Settled:
    """A whole batch on one machine of a cluster, since what it stages is on that machine's disk."""
    lake = open_store(order.lake)
    sweep(lake)
    with scratch_folder(lake) as folder, Workers(1) as workers:
        conveyor = Conveyor(order, workers, folder)
        conveyor.add(jobs)
        (settled,) = conveyor.settle(Runtime(judge))
    return settled


def _in_batches(jobs: Iterable[Job], size: int) -> Iterator[list[Job]]:
    remaining = iter(jobs)
    while batch := list(islice(remaining, size)):
        yield batch


def _self_contained(job: Job) -> Job:
    return replace(job, offers=tuple(map(_with_content, job.offers)))


def _with_content(offer: Offer) -> Offer:
    with suppress(DmspflowError):  # the worker will meet the same fault, and report it
        return replace(offer, content=fetch(offer)) if offer.is_local else offer
    return offer
