from typing import Annotated, Any

from typer import Argument, Option

from dmspflow.cli import options
from dmspflow.cli.output import finish

Sources = Annotated[
    list[str], Argument(metavar="SOURCE...", help="Files, folders, globs, s3:// or http(s):// trees, or the word ncei.")
]
NceiRoot = Annotated[
    str | None, Option("--ncei-root", envvar="DMSPFLOW_NCEI_ROOT", metavar="URL", help="The tree that ncei stands for.")
]
KeepRaw = Annotated[bool, Option("--raw/--no-raw", help="Keep a copy of each source in the lake.")]


def ingest(
    sources: Sources,
    lake: options.Lake,
    product: options.Products = None,
    satellite: options.Satellites = None,
    start: options.Start = None,
    end: options.End = None,
    trust: options.Trust = None,
    aliases: options.Aliases = None,
    keep_raw: KeepRaw = True,
    ncei_root: NceiRoot = None,
    workers: options.WorkerCount = None,
    dask: options.Dask = None,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Decode, check and publish source files."""
    from dmspflow.cli.running import direct_runtime, run_flow
    from dmspflow.lake.stores import store_url
    from dmspflow.pipeline import ingestion
    from dmspflow.pipeline.jobs import Order
    from dmspflow.selection import Selection
    from dmspflow.settings import decoder_settings
    from dmspflow.sources.finding import resolve
    from dmspflow.user_text import printable

    sources = [resolve(source, ncei_root) for source in sources]
    settings = decoder_settings(trust and trust.value, aliases)
    order = Order(store_url(lake), Selection.parse(product, satellite, start, end), settings, keep_raw)
    if direct:
        with direct_runtime(workers, dask) as runtime:
            summary = ingestion.ingest(sources, order, runtime)
    else:
        with ingestion.plan_ingest(sources, order, workers, on_cluster=bool(dask)) as run:

            def as_flow() -> Any:
                from dmspflow.flows import handover
                from dmspflow.flows.ingest import ingest

                handover.started_run.set(run)
                return ingest(
                    [printable(source) for source in sources],
                    printable(order.lake),
                    product,
                    satellite,
                    start,
                    end,
                    trust=settings.get("trust"),
                    aliases=str(aliases) if aliases else None,
                    keep_raw=keep_raw,
                    workers=workers,
                    dask=dask,
                )

            summary = run_flow(as_flow, has_checks=run.has_work)
    finish(summary, as_json)
