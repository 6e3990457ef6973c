"""From a file's bytes to one part for each of its orbits."""

import re

import numpy as np

from dmspflow.errors import Undecodable, Unrecognised
from dmspflow.formats import clock
from dmspflow.formats.arrays import take_rows
from dmspflow.formats.contract import Part, Product, Source
from dmspflow.formats.findings import Notes
from dmspflow.formats.flags import DOUBTFUL_TIME
from dmspflow.formats.guvi import products
from dmspflow.formats.guvi.aliases import Names, alias_table
from dmspflow.formats.guvi.aurora import read_aurora
from dmspflow.formats.guvi.containers import PROFILES, Contents, read_container
from dmspflow.formats.guvi.file_names import FileName, parse_name
from dmspflow.formats.guvi.header import Header, period_us, read_header
from dmspflow.formats.guvi.pixels import read_disk, read_limb
from dmspflow.formats.guvi.variables import Columns, Variables
from dmspflow.granule import Granule

# Each with its product, its reader, and a field that the layouts after it lack.
_LAYOUTS = {
    "aurora": (products.AURORA, read_aurora, "mlt_h"),
    "limb": (products.LIMB, read_limb, "o_density_cm3"),
    "disk": (products.DISK, read_disk, "o_n2_ratio"),
}
# The share of an orbit by which a file may run on into the next, and not be cut.
_OVERLAP = 0.1
_PERIOD_SLACK_US = 40 * clock.SECOND_US


def decode(source: Source, notes: Notes) -> list[Part]:
    named = parse_name(source.name)
    _refuse_level(named.level)
    aliases = alias_table(source.settings.get("aliases", ""))
    contents = read_container(bytes(source.data))
    header = read_header(source.name, contents, aliases["header"])
    if named == FileName() and not _is_ours(contents, header):
        raise Unrecognised("it is a NetCDF or IDL save file, but not one of GUVI's or SSUSI's", "unrecognised")
    _refuse_level(header.name.level)
    if stated := re.search(r"\b(?:L|LEVEL ?)(1[ABC]|[34]\b)|\b(SDR)", header.text("product_type").upper()):
        _refuse_level(stated[1] or "1C")

    layout = _layout(contents, header, aliases)
    product, read, _ = _LAYOUTS[layout]
    variables = Variables(contents.variables, layout, aliases[layout], header.number("fill"), notes)
    # Damaged numbers overflow, and end as nulls or flags.
    with np.errstate(all="ignore"):
        try:
            columns = read(variables, header, notes)
        except Undecodable as error:
            region = header.word("region")
            if error.cause == "unmatched_variables" and region in ("night", "twilight"):
                raise Undecodable(f"the {region} product is unsupported: {error}", "unsupported") from None
            raise
        if contents.has_header:
            header.check(notes)
        if header.name.revision is None and header.whole("version") is None:
            notes.add("no_version", "neither its name nor its header gives a version: any other file replaces it")
        *_, header_table, extras_table = product.tables
        columns[header_table.name] = columns.get(header_table.name, {}) | header.row(notes)
        columns[extras_table.name] = variables.extras()
        return _parts(product, columns, header, notes)


def _refuse_level(level: str | None) -> None:
    if level not in (None, "2B"):
        raise Undecodable(f"GUVI and SSUSI Level {level} files are unsupported: only Level 2B is read", "unsupported")


def _is_ours(contents: Contents, header: Header) -> bool:
    """TIMED's other instruments share the standard header, but not GUVI's part of it."""
    if not contents.has_header:
        return any(variable.name.lower().startswith(f"{PROFILES}/") for variable in contents.variables)
    has_our_part = "orbit" in header.items and (header.word("scan") or header.word("region"))
    return header.name != FileName() or bool(header.mission and has_our_part)


def _layout(contents: Contents, header: Header, aliases: dict[str, Names]) -> str:
    if not contents.has_header:
        return "limb"
    # The aurora product's header gives its scan as limb.
    if said := "aurora" if header.word("region") == "aurora" else header.word("scan"):
        return said
    for layout, (*_, mark) in _LAYOUTS.items():
        if mark in Variables(contents.variables, layout, aliases[layout], None, Notes()):
            return layout
    return "disk"


def _parts(product: Product, columns: dict[str, Columns], header: Header, notes: Notes) -> list[Part]:
    """What is not timed by itself takes its orbit's start. Only the main table and the header are dealt out."""
    main, *others = product.tables
    time, flags = columns[main.name]["time"], columns[main.name]["flags"]
    if not len(time):
        raise Undecodable("it holds no row with a valid time", "no_records")
    sound = time[flags & DOUBTFUL_TIME.value == 0]
    if not len(sound):
        sound = time
    satellite, orbits = header.satellite(), header.orbits()
    edges = _edges(header.start_us or int(sound.min()), header.stop_us or int(sound.max()), header, notes)
    place = np.searchsorted(edges[1:-1], time, side="right")
    rows = main.build(columns[main.name] | {"orbit": orbits[0] + place})

    # Files that hold other orbits too number their rows differently, so merging them would double the rows.
    rank = (*header.rank(), -len(orbits), orbits[0])
    parts: list[Part] = []
    for index in np.unique(place).tolist():
        start, orbit = int(edges[index]), orbits[index]
        tables = {main.name: rows if len(edges) == 2 else take_rows(rows, place == index)}
        for spec in others:
            given = columns[spec.name]
            if "stop_time" in spec.schema.names:
                given = given | {"stop_time": edges[index + 1 : index + 2]}
            elif parts:
                continue
            count = len(next(iter(given.values())))
            tables[spec.name] = spec.build({"time": np.full(count, start), "orbit": np.full(count, orbit)} | given)
        granule = Granule(product.name, satellite, clock.day_at(start), orbit)
        parts.append(Part(granule, tables, rank, header.metadata()))
    return parts


def _edges(start_us: int, stop_us: int, header: Header, notes: Notes) -> np.ndarray:
    """Where each orbit starts, and the last stops. No file marks these: it has equal shares, or goes by the period."""
    orbits, period = header.orbits(), period_us(header.satellite())
    count = max(1, min(len(orbits), int(np.ceil((stop_us - start_us) / period - _OVERLAP))))
    share = (stop_us - start_us) // count
    is_whole = count == len(orbits) and abs(share - period) < _PERIOD_SLACK_US
    step = share if is_whole else period
    if len(orbits) > 1:
        cut = f"is cut every {step / clock.MINUTE_US:.1f} minutes" if count > 1 else "is filed under the first"
        message = f"it holds orbits {orbits[0]} to {orbits[-1]}, and {cut}"
        doubt = "" if is_whole else ": it does not span them whole, so some rows may be in a neighbouring orbit"
        notes.add("several_orbits", message + doubt, "info" if is_whole else "warning")
    return np.append(start_us + step * np.arange(count), stop_us)
