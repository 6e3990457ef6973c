"""Deals a file's scans out to the orbit headers that they follow, and makes a granule of each orbit."""

import json
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from dmspflow.errors import Undecodable
from dmspflow.formats import clock
from dmspflow.formats.arrays import labels
from dmspflow.formats.contract import Part, Source
from dmspflow.formats.findings import Notes
from dmspflow.formats.framing import Buffer
from dmspflow.formats.ssmi import blocks
from dmspflow.formats.ssmi.blocks import Block, Walk, in_stored_order
from dmspflow.formats.ssmi.descriptions import ORBIT_HEADER, Description, settle, subject_of
from dmspflow.formats.ssmi.headers import OrbitHeader, ProductHeader, declared_scans, read_orbit_header
from dmspflow.formats.ssmi.product import PRODUCT, SSMI_EDR, SSMI_EDR_HEADERS
from dmspflow.formats.ssmi.scans import read_scans
from dmspflow.granule import Granule


@dataclass
class _Product:
    """What a product block opens."""

    header: ProductHeader
    offset: int
    declared_scans: int | None = None
    found_scans: int = 0


@dataclass
class _Run:
    """Scans, and the headers that were in force for them."""

    product: _Product
    described: dict[str, Description]
    header: OrbitHeader | None = None
    scans: list[Block] = field(default_factory=list)


def decode(source: Source, notes: Notes) -> list[Part]:
    data = in_stored_order(source.data)
    if data is None:
        raise Undecodable("it does not begin with an SSM/I EDR product block", "no_records")
    if data is not source.data:
        notes.add("byte_swapped", "the file is byte-swapped, and was read as such", "info")

    found: dict[Granule, list[tuple[pa.Table, pa.Table]]] = {}
    for run in _runs(data, notes):
        if (header := run.header) is None:
            _note_unheaded(run.scans, notes)
            continue
        sizes = groupby(run.scans, lambda scan: (data[scan.start + 1], scan.stop - scan.scenes_start))
        read = [read_scans(data, list(alike), run.described, header, notes) for _, alike in sizes]
        if not (count := sum(scans for _, scans in read)):
            notes.add("no_scans", f"a header of orbit {header.orbit} is followed by no scan with data")
            notes.drop("orbit headers without scans", 1)
            continue
        granule = Granule(PRODUCT.name, header.satellite, header.day, header.orbit)
        scenes = pa.concat_tables([table for table, _ in read])
        found.setdefault(granule, []).append((scenes, _header_row(run, header, count)))
    for granule in list(found):
        # A part that starts after midnight belongs with an earlier part of its orbit.
        if (eve := granule.same_orbit_on_eve) and eve in found:
            found[eve] += found.pop(granule)
    if len(found) > 1:
        notes.add("several_orbits", f"the file holds {len(found):,} orbits: each is a granule of its own", "info")
    return [
        Part(
            granule,
            {
                SSMI_EDR.name: pa.concat_tables([scenes for scenes, _ in pieces]),
                SSMI_EDR_HEADERS.name: pa.concat_tables([headers for _, headers in pieces]),
            },
        )
        for granule, pieces in found.items()
    ]


def _runs(data: Buffer, notes: Notes) -> list[_Run]:
    walk = Walk(data, notes)
    runs: list[_Run] = []
    strays: list[Block] = []
    product: _Product | None = None
    described: dict[str, Description] = {}
    for block in walk:
        if block.kind == blocks.PRODUCT_ID:
            _note_count(product, walk, notes)
            product, described = _Product(ProductHeader.parse(block.body(data), block.start, notes), block.start), {}
            runs.append(_Run(product, {}))
        elif product is None:
            strays += [block] * (block.kind == blocks.SCAN)
        elif block.kind == blocks.SCAN:
            product.found_scans += 1
            runs[-1].scans.append(block)
        elif block.kind == blocks.SEQUENCE:
            product.declared_scans = declared_scans(block.body(data))
        elif block.kind == blocks.DESCRIPTION:
            description = Description.parse(block.body(data))
            if subject := subject_of(description):
                described = described | {subject: description}
                walk.expect(subject, description)
                if not runs[-1].scans:
                    runs[-1].described = described
                else:  # a further header has begun, and the scans after it are not of the former orbit
                    runs.append(_Run(product, described))
            else:
                message = f"the description block at byte {block.start} names no known element"
                notes.add("descriptor_unknown", message, byte_offset=block.start)
        elif block.kind == ORBIT_HEADER:
            body = block.body(data)
            elements = settle(ORBIT_HEADER, described, len(body), block.start, notes)
            header = read_orbit_header(body, elements, product.header, block.start, notes)
            runs.append(_Run(product, described, header))
            if header and (year := clock.day_at(header.begin_us).year) != product.header.year:
                message = f"orbit {header.orbit} begins in {year}, though its product block says {product.header.year}"
                notes.add("new_year", message, "info", byte_offset=block.start)
    _note_count(product, walk, notes)
    _note_unheaded(strays, notes)
    return runs


def _note_count(product: _Product | None, walk: Walk, notes: Notes) -> None:
    """A file that is cut between two scans shows it only here."""
    empty, walk.empty_scans = walk.empty_scans, 0
    if product is None or not product.declared_scans:
        return
    found = product.found_scans + empty
    counts = f"the header at byte {product.offset} announces {product.declared_scans:,} scans, and {found:,} follow"
    if found < product.declared_scans:
        notes.add("missing_scans", f"{counts}: the file is cut off or damaged", byte_offset=product.offset)
    elif product.found_scans > product.declared_scans:
        notes.add("extra_scans", counts, "info", byte_offset=product.offset)


def _note_unheaded(scans: list[Block], notes: Notes) -> None:
    if scans:
        start = scans[0].start
        message = f"{len(scans):,} scans from byte {start} have no usable orbit header, and were passed over"
        notes.add("no_header", message, byte_offset=start, unreadable_bytes=scans[-1].stop - start)


def _header_row(run: _Run, header: OrbitHeader, scans: int) -> pa.Table:
    product = run.product.header
    values: dict[str, Any] = {
        "time": header.begin_us,
        "orbit": header.orbit,
        "end_time": header.end_us,
        "ascending_node_time": header.node_us,
        "spacecraft_id": header.spacecraft_id,
        "logical_satellite_id": header.logical_satellite_id,
        "product_id": product.product_id,
        "originator": product.originator,
        "classification": product.classification,
        "file_lifetime": product.file_lifetime,
        "written_time": product.written_us,
        "declared_scans": run.product.declared_scans,
        "scans": scans,
        "descriptors": json.dumps(run.described, default=vars),
    }
    return SSMI_EDR_HEADERS.build(
        {
            name: labels(np.zeros(1, int), {0: value}) if isinstance(value, str) else np.array([value])
            for name, value in values.items()
            if value is not None
        }
    )
