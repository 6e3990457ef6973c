"""Renders the report's HTML. Long lists go to pages of their own, so that the first stays quick."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dmspflow import __version__
from dmspflow.granule import Granule
from dmspflow.report import coverage
from dmspflow.report.advice import advice_for
from dmspflow.report.survey import GranuleRow, Survey
from dmspflow.report.trends import Trend

_PER_PAGE = 500


def year_page(granule: Granule) -> str:
    return f"granules-{granule.product}-{granule.satellite}-{granule.day.year}.html"


def check_stem(check: str) -> str:
    """A user's suite names its own checks, with any characters; and a disk may not tell capitals apart."""
    plain = re.sub("[^a-z0-9_]+", "_", check.lower())[:80]
    digest = hashlib.sha256(ascii(check).encode()).hexdigest()[:8]
    return f"check-{check}" if plain == check else f"check-{plain}.{digest}"


def _with_code(advice: str) -> Markup:
    """Our own advice marks commands with backticks."""
    pieces = escape(advice).split("`")
    return Markup("").join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece for index, piece in enumerate(pieces)
    )


def _percent(share: float | None) -> str:
    """Only none and all are shown as 0 and 100."""
    if share is None:
        return ""
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def _hours(gap: tuple[datetime, datetime]) -> str:
    start, end = (moment.time().isoformat("seconds") for moment in gap)
    return f"{start}–{end if gap[0].date() == gap[1].date() else '24:00:00'}"


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dmspflow.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "count": "{:,}".format,
        "figure": lambda value: "" if value is None else f"{value:,.0f}" if value == round(value) else f"{value:,.4g}",
        "percent": _percent,
        "hours": _hours,
        # A template pays far more for calling a method than for a filter.
        "measure": lambda row, name: row.measures.get(name),
        "words": lambda name: name.replace("_", " "),
        "year_page": year_page,
        "check_stem": check_stem,
        "stretches": lambda days: "; ".join(
            str(first) if first == last else f"{first} to {last}" for first, last in days
        ),
        "advice": lambda cause: _with_code(advice_for(cause)),
    }
    return environment


def pages(survey: Survey, trends: Sequence[Trend], has_data_docs: bool) -> Iterator[tuple[str, bytes]]:
    """File names, with their content; the first page last, once all that it links to is there."""
    environment = _environment()
    environment.globals |= {"survey": survey, "version": __version__, "now": datetime.now(UTC)}

    def render(template: str, **values: Any) -> bytes:
        return environment.get_template(template).render(values).encode()

    def paged(stem: str, template: str, items: Sequence[Any], **values: Any) -> Iterator[tuple[str, bytes]]:
        names = [f"{stem}-{number + 1}.html" for number in range(math.ceil(len(items) / _PER_PAGE))]
        for number, name in enumerate(names):
            shown = items[number * _PER_PAGE :][:_PER_PAGE]
            yield name, render(template, items=shown, total=len(items), names=names, current=name, **values)

    years: dict[str, list[GranuleRow]] = defaultdict(list)
    links: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for row in survey.granules:
        years[page := year_page(row.granule)].append(row)
        links[row.granule.product, row.granule.satellite][row.granule.day.year] = page
    set_aside: dict[str, set[date]] = defaultdict(set)
    for granule in filter(None, (record.granule or record.claimed for record in survey.quarantine)):
        set_aside[year_page(granule)].add(granule.day)
    for name, rows in years.items():
        first = rows[0].granule
        months = coverage.year_calendar(first.day.year, rows, set_aside[name], survey.selection)
        absent, siblings = coverage.absent_days(rows), links[first.product, first.satellite]
        yield name, render("year.html", first=first, rows=rows, months=months, absent=absent, years=siblings)

    failures = survey.failures_by_check()
    for check, failed in failures.items():
        yield from paged(check_stem(check), "check.html", failed, check=check)
    yield from paged("quarantine", "quarantine.html", survey.quarantine)
    chart = coverage.availability(survey)
    values = {"failures": failures, "links": links, "trends": trends}
    yield "index.html", render("index.html", chart=chart, width=coverage.WIDTH, has_data_docs=has_data_docs, **values)
