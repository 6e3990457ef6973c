from typing import Annotated

from typer import Option

from dmspflow.cli import options
from dmspflow.cli.output import print_json, say, say_list, say_table


def status(
    lake: options.Lake,
    product: options.Products = None,
    satellite: options.Satellites = None,
    start: options.Start = None,
    end: options.End = None,
    warnings: Annotated[bool, Option("--warnings", help="Also explain each granule's warnings.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Say what a lake holds, and what is in its quarantine."""
    from dmspflow.lake.catalog import load_catalog
    from dmspflow.lake.opening import open_lake
    from dmspflow.lake.paths import SIMULATED
    from dmspflow.lake.status import explain_warnings, holdings, quarantined
    from dmspflow.products import check_products
    from dmspflow.selection import Selection

    selection = Selection.parse(product, satellite, start, end)
    check_products(selection.products)
    store = open_lake(lake)
    catalog = load_catalog(store)
    held = holdings(catalog, selection)
    quarantine = [
        {"file": one.location, "cause": one.cause, "reason": one.reason}
        for one in quarantined(catalog.quarantine, selection)
    ]
    explained = explain_warnings(store, catalog, selection) if warnings else {}
    totals = {name: sum(getattr(one, name) for one in held) for name in ("granules", "rows", "passed", "warned")}
    is_simulated = store.exists(SIMULATED)
    if as_json:
        details = {"holdings": held, "quarantine": quarantine} | ({"warnings": explained} if warnings else {})
        print_json({"lake": store.url, **totals, "quarantined": len(quarantine), "simulated": is_simulated, **details})
        return
    say(f"{store.url}: {totals['granules']:,} granules, {totals['rows']:,} rows, {len(quarantine):,} quarantined")
    if is_simulated:
        say("It holds simulated data, not flight data.")
    if held:
        say_table(
            ("product", "satellite", "granules", "rows", "first day", "last day", "passed", "warned"),
            (tuple(vars(one).values()) for one in held),
        )
    for granule, messages in explained.items():
        say_list(granule, messages)
    say_list("Quarantined", [f"{one['file']}: {one['reason']}" for one in quarantine])
