"""Does a stage's pieces in parallel, and passes over those that an earlier, stopped run finished."""

from collections.abc import Callable, Mapping
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

from dmspflow.legacy.phase1.job import Job
from dmspflow.legacy.resuming import recall, remember
from dmspflow.workers import Workers

Result = TypeVar("Result")


@dataclass
class Bench:
    job: Job
    workers: Workers
    progress: Callable[[str, int, int], None]
    resumed: int = 0

    def each(
        self, activity: str, function: Callable[..., Result], kind: type[Result], pieces: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Result]:
        """`function(job, name, *arguments)` for each named piece. Its result is noted after its files are written."""
        notes = {name: self.job.work / f"{name}-{function.__name__}.json" for name in pieces}
        done = {name: result for name in pieces if (result := recall(notes[name], kind)) is not None}
        self.resumed += len(done)
        waiting = [name for name in pieces if name not in done]
        self.progress(activity, len(done), len(pieces))
        if len(waiting) > 1 and self.workers.count > 1:
            futures = {self.workers.submit(function, self.job, name, *pieces[name]): name for name in waiting}
            finished = ((futures[future], future.result()) for future in as_completed(futures))
        else:
            finished = ((name, function(self.job, name, *pieces[name])) for name in waiting)
        for name, result in finished:
            done[name] = remember(notes[name], result)
            self.progress(activity, len(done), len(pieces))
        return {name: done[name] for name in pieces}
