"""What an operator can do about a quarantined file, by its cause."""

_FETCH_AGAIN = "Fetch the file again and ingest it: a sound file of the same name clears this entry."
_RETRY = "`dmspflow reprocess --retry-quarantine`"

_BY_CAUSE = {
    "name_conflict": f"Decide which is right, then run {_RETRY} with `--trust name` or `--trust content`.",
    "empty": _FETCH_AGAIN,
    "error_page": _FETCH_AGAIN,
    "no_records": _FETCH_AGAIN,
    "packed": "Unpack the file, and ingest what it holds.",
    "too_large": "No real file is this large. If it is several joined together, ingest them one by one.",
    "no_satellite": "Give the file back its archive name, and ingest it.",
    "provenance": "Run the stage that wrote the file again, and ingest its output.",
    "unsupported": "Ingest the Level 2B product of this orbit instead.",
    "unmatched_variables": f"Name its variables in an alias file, then run {_RETRY} with `--aliases FILE`.",
    "decoder_fault": f"This is a fault of dmspflow's: report it with the file, and after an upgrade run {_RETRY}.",
}


def advice_for(cause: str) -> str:
    return _BY_CAUSE.get(cause, f"Look at the kept copy with `dmspflow inspect`. Replace the file, or run {_RETRY}.")
