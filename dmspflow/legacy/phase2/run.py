"""Phase II from end to end. Each stage takes the days of one third of a month, in parallel, and is then judged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

from dmspflow.errors import DmspflowError, StorageError
from dmspflow.judging import require
from dmspflow.legacy.phase2.converting import convert_day
from dmspflow.legacy.phase2.folder import Folder
from dmspflow.legacy.phase2.job import Figures, Job
from dmspflow.legacy.phase2.log import log_path, summarise, write_log
from dmspflow.legacy.phase2.observations import observe
from dmspflow.legacy.phase2.packing import pack_day
from dmspflow.legacy.phase2.request import Request
from dmspflow.legacy.phase2.selecting import Survey, plan_day, survey_databases
from dmspflow.legacy.phase2.tape import tape_name, write_tape
from dmspflow.legacy.phase2.unpacking import dump_day, unpack_day
from dmspflow.runtime import Runtime
from dmspflow.user_text import printable
from dmspflow.workers import Workers

Result = TypeVar("Result")
DayName = tuple[str, date]


@dataclass
class _Day:
    job: Job
    figures: dict[str, Figures] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """The stages that an earlier run had finished."""


class _Run:
    def __init__(self, request: Request, runtime: Runtime, survey: Survey, workers: Workers) -> None:
        self.request, self.runtime, self.survey, self.workers = request, runtime, survey, workers
        self.folder = Folder(request.out)
        self.days: dict[DayName, _Day] = {}
        self.failures: dict[DayName, str] = {}
        self.tapes: list[str] = []

    def process_third(self, names: list[DayName]) -> None:
        stage = self.runtime.stage
        stage(self.select_days)(names)
        if self.request.dump:
            stage(self.dump_telemetry)(self._sound(names))
            self._judge("unpack", names)
            return
        if due := [name for name in self._sound(names) if not self.days[name].skipped]:
            stage(self.unpack_telemetry)(due)
            self._judge("unpack", due)
            due = [name for name in self._sound(due) if self.days[name].figures["unpack"]["kept"]]
            stage(self.convert_to_physics)(due)
            self._judge("convert", due)
            stage(self.pack_by_experiment)(due)
            self._judge("pack", due)
            stage(self.write_day_files)(due)
        for name in self._sound(names):
            self.folder.forget_work(self.days[name].job)
        if any(self.folder.earlier(*name) for name in names):
            written = stage(write_tape)(self.folder, *names[0])
            unread = written["files"] - written["files_read_back"]
            require(self.runtime.judge, "phase2_tape", [{"subject": written["tape"], "files_that_differ": unread}])
            self.tapes.append(written["tape"])

    def select_days(self, names: list[DayName]) -> None:
        calls = {name: partial(plan_day, self.request, self.survey.days[name]) for name in names}
        for name, job in self._each("Selecting days", calls):
            finished = None if self.request.dump else self.folder.finished(job)
            done = (finished.figures, finished.warnings, list(finished.figures)) if finished else ()
            self.days[name] = _Day(job, *done)

    def dump_telemetry(self, names: list[DayName]) -> None:
        calls = {name: partial(dump_day, self.days[name].job, self.folder.dump) for name in names}
        for name, figures in self._each("Dumping telemetry", calls):
            self.days[name].figures["unpack"] = figures

    def unpack_telemetry(self, names: list[DayName]) -> None:
        self._advance("unpack", unpack_day, "Unpacking telemetry", names)

    def convert_to_physics(self, names: list[DayName]) -> None:
        self._advance("convert", convert_day, "Converting to physics", names)

    def pack_by_experiment(self, names: list[DayName]) -> None:
        self._advance("pack", pack_day, "Packing by experiment", names)

    def write_day_files(self, names: list[DayName]) -> None:
        for day in (self.days[name] for name in self._sound(names)):
            day.warnings = self.folder.install(day.job, day.figures, day.warnings).warnings

    def log_entries(self) -> list[dict[str, Any]]:
        entries = []
        for name in self._sound(list(self.days)):
            day, asked = self.days[name], self.request.interval(name[1])
            entry = {"satellite": name[0], "day": str(name[1]), "interval": day.job.interval.text, "asked": asked.text}
            entries.append(entry | {"stages": day.figures, "skipped": day.skipped, "warnings": day.warnings})
        return entries

    def _sound(self, names: Sequence[DayName]) -> list[DayName]:
        return [name for name in names if name not in self.failures]

    def _advance(self, stage: str, work: Callable[[Job], Figures], activity: str, names: list[DayName]) -> None:
        calls = {}
        for name in self._sound(names):
            day = self.days[name]
            if figures := day.job.finished(stage):
                day.figures[stage] = figures
                day.skipped.append(stage)
            else:
                calls[name] = partial(day.job.run, stage, work)
        for name, figures in self._each(activity, calls):
            self.days[name].figures[stage] = figures

    def _each(self, activity: str, calls: dict[DayName, partial[Result]]) -> Iterator[tuple[DayName, Result]]:
        """A day that fails costs only itself; a disk that fails stops the run."""
        in_parallel = min(len(calls), self.workers.count) > 1
        results = {name: self.workers.submit(call).result if in_parallel else call for name, call in calls.items()}
        for done, (name, result) in enumerate(results.items()):
            self.runtime.progress(activity, done, len(calls))
            try:
                yield name, result()
            except StorageError:
                raise
            except DmspflowError as error:
                self.failures[name] = str(error)

    def _judge(self, stage: str, names: list[DayName]) -> None:
        days = {f"{name[0]} {name[1]}": self.days[name] for name in self._sound(names)}
        observations = [observe(stage, subject, day.figures) for subject, day in days.items()]
        outcomes = require(self.runtime.judge, f"phase2_{stage}", observations)
        for outcome in outcomes:
            if not outcome.success:
                days[outcome.subject].warnings.append(f"{outcome.check}: {outcome.message}")


def process(request: Request, runtime: Runtime) -> dict[str, Any]:
    """Write the day files, the tapes and the log, or the dump, and return the summary."""
    survey = runtime.stage(survey_databases)(request)
    with Workers(runtime.workers) as workers:
        run = _Run(request, runtime, survey, workers)
        with run.folder.opened():
            for _, names in groupby(survey.days, lambda name: tape_name(*name)):
                run.process_third(list(names))
            run.folder.remove_unused_inputs()
            failures = [{"file": f"{name} {day}", "reason": why} for (name, day), why in run.failures.items()]
            log = log_path(request, run.folder, list(survey.days))
            summary = summarise(request, run.folder, survey.tapes, run.log_entries(), run.tapes, failures)
            summary |= {"log": printable(str(log)), "json_log": printable(str(log.with_suffix(".json")))}
            write_log(log, summary)
    if not (summary["seconds_read"] or failures):
        raise DmspflowError(f"no data for {request.selection}: {survey.held}, but not those minutes")
    if not (summary["seconds_kept"] or request.dump or failures):
        dropped = ", ".join(f"{reason} {count:,}" for reason, count in summary["seconds_dropped"].items())
        raise DmspflowError(
            f"no second passed the rules ({dropped}): the [status] of the calibration '{request.calibration.name}' "
            "may not be this telemetry's. --dump writes the raw arrays"
        )
    return summary
