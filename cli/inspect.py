from typing import Annotated

from typer import Argument

from dmspflow.cli import options
from dmspflow.cli.output import print_json, say, say_table


def inspect(
    file: Annotated[str, Argument(help="A path or a URL.")],
    trust: options.Trust = None,
    aliases: options.Aliases = None,
    as_json: options.AsJson = False,
) -> None:
    """Say what a file is, with its span, rows and findings. Writes nothing."""
    from dmspflow.decoding import decode
    from dmspflow.formats.arrays import values_of
    from dmspflow.formats.clock import moment
    from dmspflow.formats.flags import count_flags
    from dmspflow.products import TABLES

    decoded = decode(file, trust=trust and trust.value, aliases=aliases)
    tables = decoded.tables
    name, main = next(iter(tables.items()))
    time = values_of(main, "time")
    start, end = (moment(time.min()), moment(time.max())) if len(time) else (None, None)
    flagged = count_flags(TABLES[name].flags, values_of(main, "flags"))
    granules = [str(part.granule) for part in decoded.parts]
    if as_json:
        print_json(
            {
                "file": decoded.name,
                "format": decoded.format.name,
                "satellite": decoded.satellite,
                "granules": granules,
                "start": start and start.isoformat(),
                "end": end and end.isoformat(),
                "rows": main.num_rows,
                "tables": {name: table.num_rows for name, table in tables.items()},
                "flagged": flagged,
                "dropped": decoded.dropped,
                "findings": decoded.findings,
            }
        )
    else:
        say(f"{decoded.name}: {decoded.format.title}, {decoded.satellite}")
        if start and end:
            say(f"{start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC, in {', '.join(granules)}")
        say_table(("table", "rows"), ((name, table.num_rows) for name, table in tables.items()))
        for title, counts in (("Flagged", flagged), ("Dropped", decoded.dropped)):
            if counts:
                say(f"{title}: {', '.join(f'{count:,} {what}' for what, count in counts.items())}")
        for line in [f"{finding.severity}: {finding}" for finding in decoded.findings] or ["No findings."]:
            say(line)
