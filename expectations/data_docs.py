"""Great Expectations' own Data Docs, from the figures in the receipts."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import great_expectations as gx

from dmspflow.expectations.suites import SUITES
from dmspflow.expectations.validation import as_expectation, figures, quiet_context
from dmspflow.judging import Observation

# Its pages load scripts and styles from several hosts. They are taken out, and the browser told to fetch none.
_OUTSIDE = re.compile(
    r"<script\b.*?</script>|<(?:link|img)\b[^>]*(?:https?:)?//[^>]*>|@import[^;]*;|url\([^)]*//[^)]*\)", re.DOTALL
)
_HEAD = """<head><meta http-equiv="Content-Security-Policy"
content="default-src 'none'; style-src 'self' file: 'unsafe-inline'; img-src 'self' file: data:">
<style>body{font:14px system-ui,sans-serif;margin:20px}td,th{padding:4px 10px;text-align:left;vertical-align:top}
.modal,button,footer,nav,.navbar,.col-lg-2,.card.collapse,[data-toggle=collapse]{display:none}h5,h6{font-size:16px}
td .fa-times::after{content:"failed";color:#c0302b}td .fa-check-circle::after{content:"passed"}</style>"""
_NAMING_GRANULES: Any = {
    "result_format": "COMPLETE",
    "unexpected_index_column_names": ["granule"],
    "return_unexpected_index_query": False,
}
# In a page's path, where it would leave a new folder behind with every report.
_RUN_TIME = re.compile(r"\d{8}T[\d.]+Z")


def data_docs(by_product: dict[str, list[Observation]]) -> Iterator[tuple[str, bytes]]:
    """One validation of the rows suite for each product, built afresh: a site slows as its runs pile up."""
    with tempfile.TemporaryDirectory() as folder:
        context = quiet_context(mode="file", project_root_dir=folder)
        source = context.data_sources.add_pandas("receipts")
        definitions = []
        for product, observations in by_product.items():
            frame = figures(SUITES["rows"], observations).assign(granule=[row["subject"] for row in observations])
            checks = [check for check in SUITES["rows"] if frame[check.measure].notna().any()]
            suite = context.suites.add(gx.ExpectationSuite(product, [as_expectation(check) for check in checks]))
            batch = source.add_dataframe_asset(product).add_batch_definition_whole_dataframe("granules")
            definitions.append((gx.ValidationDefinition(name=product, data=batch, suite=suite), frame))
        for definition, frame in definitions:
            context.validation_definitions.add(definition).run(
                batch_parameters={"dataframe": frame}, result_format=_NAMING_GRANULES
            )
        context.build_data_docs()
        site = Path(folder, "gx", "uncommitted", "data_docs", "local_site")
        found = sorted(site.glob("*/**/*.html"))
        pages = {_RUN_TIME.sub("latest", file.relative_to(site).as_posix()): file for file in found}
        for page, file in pages.items():
            text = _OUTSIDE.sub("", file.read_text(encoding="utf-8"))
            yield page, text.replace("<head>", _HEAD, 1).encode()
    # Its own index is drawn by those scripts.
    links = "".join(f'<li><a href="{page}">{page.partition("/")[0]}: {Path(page).stem}</a>' for page in pages)
    yield (
        "index.html",
        f"<!doctype html>{_HEAD}<title>Data Docs</title></head><body><h1>Data Docs</h1><ul>{links}</ul>".encode(),
    )
