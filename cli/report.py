from typing import Annotated, Any

from typer import Option

from dmspflow.cli import options
from dmspflow.cli.output import finish, say


def report(
    lake: options.Lake,
    out: Annotated[str, Option(metavar="URL", help="A folder, or s3://bucket/prefix.")],
    product: options.Products = None,
    satellite: options.Satellites = None,
    start: options.Start = None,
    end: options.End = None,
    data_docs: Annotated[bool, Option("--data-docs", help="Also write Great Expectations' Data Docs.")] = False,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the data-quality report: static HTML, with its figures as Parquet and JSON."""
    from dmspflow.cli.running import direct_runtime, run_flow
    from dmspflow.expectations.judge import make_data_docs
    from dmspflow.lake.opening import open_lake
    from dmspflow.lake.stores import store_url
    from dmspflow.report.writing import write_report
    from dmspflow.selection import Selection

    selection = Selection.parse(product, satellite, start, end)
    lake, out = open_lake(lake).url, store_url(out)

    def as_flow() -> Any:
        from dmspflow.flows.report import report

        return report(lake, out, product, satellite, start, end, data_docs)

    if direct:
        with direct_runtime() as runtime:
            summary = write_report(lake, out, selection, runtime, make_data_docs if data_docs else None)
    else:
        summary = run_flow(as_flow, has_checks=data_docs)
    finish(summary, as_json, say_report)


def say_report(summary: dict[str, Any]) -> None:
    say(
        "{granules:,} granules: {passed:,} passed, {warned:,} warned; {quarantined:,} quarantined.".format(
            **summary["totals"]
        )
    )
    for caution in summary["cautions"]:
        say(caution)
    say(f"Report: {summary['report']}")
