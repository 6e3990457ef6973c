from typing import Annotated

from typer import Exit, Option

from dmspflow.cli import options
from dmspflow.cli.output import EXIT_FAILED, print_json, progress_bar, say, say_list

_KINDS = ("missing", "changed", "stray", "invalid", "unfinished")


def verify(
    lake: options.Lake,
    product: options.Products = None,
    satellite: options.Satellites = None,
    start: options.Start = None,
    end: options.End = None,
    deep: Annotated[bool, Option("--deep", help="Also run row-level expectations on the stored Parquet.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Compare a lake's objects with its receipts. Exits with 1 where they differ."""
    from dmspflow.lake import verifying
    from dmspflow.lake.opening import open_lake
    from dmspflow.products import check_products
    from dmspflow.selection import Selection

    selection = Selection.parse(product, satellite, start, end)
    check_products(selection.products)
    store = open_lake(lake)
    judge_rows: verifying.RowJudge | None = None
    if deep:
        from dmspflow.expectations import deep as deep_suites

        judge_rows = deep_suites.judge_rows
    with progress_bar() as progress:
        granules, faults = verifying.verify(store, selection, judge_rows, progress)
    by_kind = {kind: [fault for fault in faults if fault.kind == kind] for kind in _KINDS}
    if as_json:
        counts = {kind: len(found) for kind, found in by_kind.items()}
        print_json({"lake": store.url, "granules": granules, "ok": not faults, **counts, "faults": faults})
    else:
        verdict = f"{len(faults):,} faults" if faults else "all as their receipts say"
        say(f"{store.url}: {granules:,} granules checked, {verdict}.")
        for kind, found in by_kind.items():
            say_list(kind.capitalize(), [f"{fault.path}: {fault.detail}" for fault in found])
        if by_kind["missing"] or by_kind["changed"]:
            say("`dmspflow reprocess --force`, with a selection, makes a granule again from its raw copies.")
    if faults:
        raise Exit(EXIT_FAILED)
