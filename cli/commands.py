"""The list of commands. Only the one that is run is loaded, so that it starts sooner."""

from importlib import import_module
from typing import Annotated

import typer

from dmspflow import __version__
from dmspflow.cli.output import say

# In the order of `--help`.
_COMMANDS = (
    *("demo", "ingest", "inspect", "status", "verify", "reprocess", "serve", "derive"),
    *("remove", "dismiss", "readmit", "tidy", "checks", "report", "passes", "plot", "export"),
    *("phase1", "phase2", "chain", "calibration", "simulate", "campaign", "tape"),
)
# Each other command has a module of its own name.
_MODULES = dict.fromkeys(("remove", "dismiss", "readmit", "tidy"), "housekeeping")
_MODULES |= dict.fromkeys(("chain", "calibration"), "phase2")
_GROUPS = ("campaign", "tape")


def build_app(asked: str | None = None) -> typer.Typer:
    """With every command, unless `asked` names one."""
    app = typer.Typer(
        name="dmspflow",
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        module = import_module(f"dmspflow.cli.{_MODULES.get(name, name)}")
        if name in _GROUPS:
            app.add_typer(module.app, name=name)
        else:
            app.command()(getattr(module, name))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        say(f"dmspflow {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """DMSP space-weather archives as checked, partitioned Parquet. All times are UTC.

    Exit status: 0 done, 1 could not run or finish, 2 usage, 3 finished with something quarantined.
    """
