"""Makes a published day file again, from its provenance and the inputs that the lake has kept."""

from collections.abc import Mapping
from pathlib import Path

from dmspflow.errors import DmspflowError
from dmspflow.formats.provenance import Input, Provenance
from dmspflow.formats.ssies import EXPERIMENTS, RPA
from dmspflow.legacy.phase2.calibration import Calibration, load_calibration, nominal
from dmspflow.legacy.phase2.interval import Interval
from dmspflow.legacy.phase2.job import VERSION
from dmspflow.legacy.phase2.request import Request
from dmspflow.legacy.phase2.run import process
from dmspflow.runtime import Runtime
from dmspflow.selection import Selection

__all__ = ["VERSION", "remake", "why_stale"]


def why_stale(provenance: Provenance, calibration: Path | None = None, rpa: str | None = None) -> str | None:
    """None if the file would come out the same. What is not given stays as it was."""
    settings = provenance.settings
    if provenance.version < VERSION:
        return f"Phase II is now at version {VERSION}, not {provenance.version}"
    wanted = _wanted(provenance, calibration)
    if wanted and wanted.sha256 != settings["calibration_sha256"]:
        if calibration is None:
            return "the built-in nominal calibration has changed"
        return f"the calibration is to be '{wanted.name}' ({wanted.sha256[:12]}), not '{settings['calibration']}'"
    if rpa not in (None, settings["rpa"]):
        return f"the RPA package is to be {rpa}, not {settings['rpa']}"
    return None


def remake(
    name: str,
    provenance: Provenance,
    inputs: Mapping[str, Path],
    out: Path,
    runtime: Runtime,
    calibration: Path | None = None,
    rpa: str | None = None,
) -> Path:
    """Write that day's files to `out/days`, and give the one named. `inputs` are by SHA-256.

    A further call for the same day and `out` finds the work done.
    """

    def held(kept: Input) -> Path:
        if kept.sha256 not in inputs:
            raise DmspflowError(f"{name} cannot be made again without {kept.name}")
        return inputs[kept.sha256]

    experiment, claim = next(
        (one, one.format.claim(match)) for one in EXPERIMENTS if (match := one.format.name_pattern.search(name.lower()))
    )
    assert claim.satellite and claim.day  # Phase II gave the name
    database, calibration_copy = provenance.inputs
    request = Request(
        (held(database),),
        out.absolute(),
        Selection.parse(None, claim.satellite, claim.day, claim.day),
        _wanted(provenance, calibration) or load_calibration(held(calibration_copy)),
        rpa or provenance.settings["rpa"],
        each_day=Interval(provenance.settings["interval"]),
    )
    summary = process(request, runtime)
    path = request.out / "days" / experiment.file_name(claim.satellite, claim.day)
    if summary["failures"] or not path.exists():
        reasons = [failure["reason"] for failure in summary["failures"]]
        reasons += ["the RPA is off"] * (experiment is RPA and request.rpa == "off")
        raise DmspflowError(f"{name} cannot be made again: {next(iter(reasons), 'no set is left for it')}")
    return path


def _wanted(provenance: Provenance, calibration: Path | None) -> Calibration | None:
    """None stands for the kept copy of the user's own file."""
    if calibration is None and provenance.settings["calibration_source"] != "built-in":
        return None
    return nominal() if calibration is None else load_calibration(calibration)
