"""Great Expectations' own Data Docs, from the figures in the receipts."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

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
.modal,button,footer,nav,.navbar{display:none}</style>"""


def data_docs(by_product: dict[str, list[Observation]]) -> Iterator[tuple[str, bytes]]:
    """One validation of the rows suite for each product, built afresh: a site slows as its runs pile up."""
    with tempfile.TemporaryDirectory() as folder:
        context = quiet_context(mode="file", project_root_dir=folder)
        source = context.data_sources.add_pandas("receipts")
        definitions = []
        for product, observations in by_product.items():
            frame = figures(SUITES["rows"], observations).set_axis([row["subject"] for row in observations])
            checks = [check for check in SUITES["rows"] if frame[check.measure].notna().any()]
            suite = context.suites.add(gx.ExpectationSuite(product, [as_expectation(check) for check in checks]))
            batch = source.add_dataframe_asset(product).add_batch_definition_whole_dataframe("granules")
            definitions.append((gx.ValidationDefinition(name=product, data=batch, suite=suite), frame))
        for definition, frame in definitions:
            context.validation_definitions.add(definition).run(batch_parameters={"dataframe": frame})
        context.build_data_docs()
        site = Path(folder, "gx", "uncommitted", "data_docs", "local_site")
        pages = [page.relative_to(site).as_posix() for page in sorted(site.glob("*/**/*.html"))]
        for page in pages:
            text = _OUTSIDE.sub("", (site / page).read_text(encoding="utf-8"))
            yield page, text.replace("<head>", _HEAD, 1).encode()
    # Its own index is drawn by those scripts.
    links = "".join(f'<li><a href="{page}">{page.partition("/")[0]}: {Path(page).stem}</a>' for page in pages)
    yield (
        "index.html",
        f"<!doctype html>{_HEAD}<title>Data Docs</title></head><h1>Data Docs</h1><ul>{links}</ul>".encode(),
    )
