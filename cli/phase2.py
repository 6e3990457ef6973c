from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dmspflow.cli import options, phase1
from dmspflow.cli.output import finish, print_json, say, say_list, say_summary
from dmspflow.errors import UsageError
from dmspflow.user_text import printable


class RpaPackage(StrEnum):
    fast = "fast"
    slow = "slow"
    off = "off"


Out = Annotated[Path, Option("--out", metavar="DIR", help="Where to write.")]
CalibrationFile = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="The instrument's constants; by default nominal, not flight, values."),
]
Rpa = Annotated[
    RpaPackage, Option("--rpa", case_sensitive=False, help="Fit O+ and H+ (fast), He+ as well (slow), or no RPA sweep.")
]


def phase2(
    databases: Annotated[list[Path], Argument(metavar="DATABASE...", help="Phase I database tapes, or their folder.")],
    out: Out,
    lake: options.OptionalLake = None,
    satellite: options.Satellites = None,
    start: options.Start = None,
    end: options.End = None,
    calibration: CalibrationFile = None,
    rpa: Rpa = RpaPackage.fast,
    dump: Annotated[bool, Option("--dump", help="Write the raw arrays to DIR/dump, and stop.")] = False,
    workers: options.WorkerCount = None,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Turn a Phase I database into geophysical day files."""
    from dmspflow.cli.running import direct_runtime, run_flow
    from dmspflow.lake.stores import store_url
    from dmspflow.legacy.phase2.request import Request
    from dmspflow.pipeline.phase2 import run_phase2

    request = Request.parse(databases, out, satellite, start, end, calibration, rpa.value, dump)
    lake = lake and store_url(lake)
    if direct:
        with direct_runtime(workers) as runtime:
            summary = run_phase2(request, runtime, lake)
    else:
        paths, folder = list(map(for_prefect, request.databases)), for_prefect(request.out)
        file = for_prefect(calibration) if calibration else None

        def as_flow() -> Any:
            from dmspflow.flows.phase2 import phase2

            return phase2(paths, folder, lake, satellite, start, end, file, rpa.value, dump, workers)

        summary = run_flow(as_flow)
    finish(summary, as_json, _say_phase2_run)


def chain(
    tapes: phase1.Tapes,
    satellite: phase1.Satellite,
    start: phase1.Start,
    end: phase1.End,
    out: Out,
    lake: options.Lake,
    calibration: CalibrationFile = None,
    rpa: Rpa = RpaPackage.fast,
    spacecraft_id: phase1.SpacecraftId = None,
    sync: phase1.Sync = None,
    workers: options.WorkerCount = None,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Run both phases, from agency tapes to Parquet, resuming where a run stopped."""
    from dmspflow.cli.running import direct_runtime, run_flow
    from dmspflow.lake.stores import store_url
    from dmspflow.legacy.phase1.request import Settings, parse_sync
    from dmspflow.pipeline.chain import Request, run_chain

    settings = Settings(spacecraft_id and spacecraft_id.strip().upper(), None if sync is None else parse_sync(sync))
    request = Request.parse(tapes, satellite, start, end, out, store_url(lake), calibration, rpa.value, settings)
    if direct:
        with direct_runtime(workers) as runtime:
            summary = run_chain(request, runtime)
    else:
        paths, folder = list(map(for_prefect, request.phase1.tapes)), for_prefect(request.phase2.out.parent)
        file = for_prefect(calibration) if calibration else None

        def as_flow() -> Any:
            from dmspflow.flows.chain import legacy_chain

            return legacy_chain(paths, satellite, start, end, folder, request.lake, file, rpa.value, settings, workers)

        summary = run_flow(as_flow)
    finish(summary, as_json, say_chain)


def calibration(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A calibration file to check.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check a calibration file; with no file, print the built-in one to start from."""
    import msgspec

    from dmspflow.legacy.phase2.calibration import load_calibration

    loaded = load_calibration(file)
    if as_json:
        named = {"name": loaded.name, "sha256": loaded.sha256, "flight_values": loaded.flight_values}
        print_json(named | {"satellites": msgspec.to_builtins(loaded.satellites)})
    elif file:
        say(f"{file} is a valid calibration for {', '.join(loaded.satellites)}. SHA-256 {loaded.sha256}")
        say(loaded.statement)
    else:
        say(loaded.text.removesuffix("\n"))


def for_prefect(path: Path) -> str:
    if printable(str(path)) != str(path):
        raise UsageError(f"Prefect cannot record the name {printable(str(path))}: rename it, or use --direct")
    return str(path)


def say_chain(summary: dict[str, Any], faults_are_seeded: bool = False) -> None:
    first = summary["phase1"]
    playbacks = f"{first['accepted_playbacks']:,} playbacks ({first['rejected_playbacks']:,} rejected)"
    say(f"Phase I: {first['seconds']:,} seconds of {first['satellite']} from {playbacks}. Log: {first['log']}")
    if faults_are_seeded:
        say(f"The log lists {len(first['faults']):,} damaged records, which were put on the tapes on purpose.")
    else:
        say_list("Faults on the tapes", first["faults"])
        say_list("Warnings", first["doubts"])
    _say_phase2(summary["phase2"])
    say_summary(summary)


def _say_phase2_run(summary: dict[str, Any]) -> None:
    _say_phase2(summary)
    if "published" in summary:
        say_summary(summary)
    else:
        say_list("Failed", [f"{failure['file']}: {failure['reason']}" for failure in summary["failures"]])


def _say_phase2(summary: dict[str, Any]) -> None:
    from dmspflow.legacy.phase2.log import seconds_in_words

    say(seconds_in_words(summary))
    if summary["dump"]:
        say_list("Raw arrays", summary["dumps"])
    else:
        days = f"days made {summary['days_made']:,}, already done {summary['days_skipped']:,}"
        say(f"{len(summary['files']):,} day files in {Path(summary['out'], 'days')} ({days}). Log: {summary['log']}")
        if summary["rpa"] != RpaPackage.off:
            say("RPA ({rpa}): {sweeps:,} sweeps, of which {rpa_failed:,} gave no result.".format_map(summary))
        say(summary["calibration_statement"])
    say_list("Notices", summary["notices"])
