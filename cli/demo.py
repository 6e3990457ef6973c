from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dmspflow.cli import options
from dmspflow.cli.output import finish, say
from dmspflow.cli.phase2 import for_prefect, say_chain


def demo(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put everything.")] = Path("demo"),
    minutes: Annotated[int, Option(min=30, max=1440, metavar="N", help="How much of each day to simulate.")] = 1440,
    workers: options.WorkerCount = None,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate tapes and archive files, and run the whole chain on them, offline."""
    from dmspflow.cli.running import direct_runtime, run_flow
    from dmspflow.files import local_path
    from dmspflow.simulate.demo import claim_folder, run_demo

    folder = local_path(folder)
    claim_folder(folder)
    if direct:
        with direct_runtime(workers) as runtime:
            summary = run_demo(folder, runtime, minutes)
    else:

        def as_flow() -> Any:
            from dmspflow.flows.demo import demo

            return demo(for_prefect(folder), minutes, workers)

        summary = run_flow(as_flow)
    finish(summary, as_json, _say_demo)


def _say_demo(summary: dict[str, Any]) -> None:
    say_chain(summary, faults_are_seeded=True)
    say(summary["notice"])
    say(f"Report: {summary['report']}")
