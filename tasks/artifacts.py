"""Puts a run's summary where Prefect shows it."""

import json
import re
from typing import Any

from prefect.artifacts import create_markdown_artifact

_LISTED = 50


def publish_summary(key: str, summary: dict[str, Any]) -> None:
    counts = "".join(f"| {name} | {value:,} |\n" for name, value in summary.items() if isinstance(value, int))
    details = {
        name: value[:_LISTED] if isinstance(value, list) else value
        for name, value in summary.items()
        if not isinstance(value, int)
    }
    # In a code block that nothing within can close, file names and messages stay text.
    text = json.dumps(details, indent=1, ensure_ascii=False, default=str)
    fence = "`" * (3 + max(map(len, re.findall("`+", text)), default=0))
    create_markdown_artifact(f"| | Count |\n|---|---|\n{counts}\n{fence}json\n{text}\n{fence}\n", key=key)
