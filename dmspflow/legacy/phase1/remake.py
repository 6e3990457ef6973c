"""Makes a database tape again, from its provenance and copies of the tapes that it was made from."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from dmspflow.errors import DmspflowError
from dmspflow.formats import clock
from dmspflow.formats.provenance import Provenance
from dmspflow.legacy.phase1.chain import make_days, new_log, plan_job, store
from dmspflow.legacy.phase1.log import Log
from dmspflow.legacy.phase1.recipes import recipes_of
from dmspflow.legacy.phase1.request import VERSION, Request, Settings
from dmspflow.legacy.phase1.stages import Source
from dmspflow.legacy.phase1.storing import Addition, Extended, Shelf
from dmspflow.runtime import Runtime

__all__ = ["VERSION", "remake"]


def remake(name: str, provenance: Provenance, inputs: Mapping[str, Path], out: Path, runtime: Runtime) -> Path:
    """Writes `out/database/<name>`, with provenance.json beside it. `inputs` are by SHA-256."""
    if missing := [one.name for one in provenance.inputs if one.sha256 not in inputs]:
        raise DmspflowError(f"{name} cannot be made again without {', '.join(missing)}")
    sources = {one.sha256: Source(inputs[one.sha256], one) for one in provenance.inputs}
    satellite, recipes = provenance.settings.get("satellite", ""), recipes_of(name, provenance)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".remake-", dir=out) as folder:
        scratch = Shelf(Path(folder))
        # Each round applies the next recipe of every day that has one.
        for turn in range(max(map(len, recipes.values()), default=0)):
            additions = []
            for day, recipe in ((day, own[turn]) for day, own in recipes.items() if turn < len(own)):
                own_sources = [sources[sha256] for sha256 in recipe.tapes]
                if recipe.settings is None:
                    additions.append(Addition(day, replace(recipe, version=VERSION, accounts=[]), own_sources[0].path))
                    continue
                start, end = (clock.moment(time_s * clock.SECOND_US) for time_s in (recipe.start_s, recipe.end_s))
                job = plan_job(Request((), satellite, start, end, scratch.out, recipe.settings), own_sources)
                additions += make_days(job, own_sources, new_log(job), runtime)[0]
            store(scratch, satellite, additions, provenance.inputs, Log(satellite, "", "", Settings()), runtime)
        if not (described := scratch.provenance()):
            raise DmspflowError(f"{name} cannot be made again: no second of its tapes is kept")
        ((made, description),) = described.items()
        shelf, name = Shelf(out), Path(name).name.removesuffix(".gz")
        with shelf.locked():
            shelf.pending.mkdir()
            (scratch.folder / made).replace(shelf.pending / name)
            shelf.commit(Extended(provenance={name: description}))
    return shelf.folder / name
