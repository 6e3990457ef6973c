"""The user's decoding options, as text that a receipt can keep."""

import os

from dmspflow.errors import UsageError
from dmspflow.user_text import read_settings_file


def decoder_settings(trust: str | None = None, aliases: str | os.PathLike[str] | None = None) -> dict[str, str]:
    if trust not in (None, "name", "content"):
        raise UsageError(f"trust must be 'name' or 'content', not {trust!r}")
    settings = {"trust": trust} if trust else {}
    if aliases is not None:
        # Imported here, because the formats bring NumPy and Arrow with them.
        from dmspflow.formats.guvi.aliases import parse_aliases

        settings["aliases"] = read_settings_file(aliases)
        parse_aliases(settings["aliases"], os.fspath(aliases))
    return settings
