"""The names of GUVI's and SSUSI's files: the specification's forms, and those that the archives use."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from dmspflow.formats import clock
from dmspflow.formats.contract import Claim
from dmspflow.formats.names import undecorated
from dmspflow.satellites import TIMED, satellite_name

MODES = {"im": "imaging", "si": "static imaging", "sp": "spectrograph"}
REGIONS = {"day": "day", "nit": "night", "aur": "aurora", "twi": "twilight", "unk": "unknown"}

_FORMS = (
    # GUVI_im_disk_day_v001r00_2002077_REV01494[_2002077_REV01496].L2B; the specification prints stray blanks.
    r"(?:t_)?guvi_(?P<kind>(?:im|si|sp)(?:_disk|_limb)?(?:_(?:day|nit|aur|twi|unk))?)"
    r"_a?v(?P<version>\d{3,4})r(?P<revision>\d{2,3})_(?P<day>\d{7}) ?_? ?rev(?P<orbit>\d{5,6})"
    r"(?:_(?P<last_day>\d{7}) ?_? ?rev(?P<last_orbit>\d{5,6}))?\.(?P<level>l1[abc]|l2b)(?:\.sav|\.nc|\.ncdf)?",
    # TIMED_GUVI_L2B-edr-aur-IMG_2002077143307-2002077161022_REV001494_Av13-01r001.nc
    r"timed_guvi_(?P<level>l1[abc]|l2b?)-(?P<kind>[a-z0-9-]{1,40})"
    r"_(?P<day>\d{7})t?(?P<clock>\d{6})-(?P<last_day>\d{7})t?\d{6}[_-]rev(?P<orbit>\d{5,6})"
    r"(?:-(?P<last_orbit>\d{5,6}))?_a?v(?P<version>\d{1,4})-(?P<release>\d{1,3})r(?P<revision>\d{2,3})\.nc",
    # dmspf16_ssusi_edr-aurora_2011217T225328-2011218T003519-REV40234_vA8.2.0r000.nc
    r"dmspf(?P<flight>1[6-9]|20)_ssusi_(?P<level>l1[abc]|sdr2?|edr)(?P<kind>[a-z0-9-]{0,40})"
    r"_(?P<day>\d{7})t(?P<clock>\d{6})-(?P<last_day>\d{7})t\d{6}[_-]rev(?P<orbit>\d{5,6})"
    r"_va?(?P<release>\d{1,3}(?:\.\d{1,3}){0,2})r(?P<revision>\d{2,3})\.nc",
    # PS.APL_V0105S024CE0018_SC.U_DI.A_GP.F16-SSUSI_PA.APL-EDR-DAY-DISK_DD.20050910_SN.09792-00_DF.NC
    r"ps\.[a-z]{3,4}_v(?P<version>\d{4})s(?P<software>\d{3})c[a-z](?P<calibration>\d{4})_sc\.[a-z]_di\.[a-z]"
    r"_gp\.f(?P<flight>1[6-9]|20)-ssusi_pa\.apl-(?P<level>l1[abc]|sdr2?|edr)(?P<kind>[a-z0-9-]{0,40})"
    r"_dd\.(?P<date>\d{8})_sn\.(?P<orbit>\d{5,6})-(?P<revision>\d\d)_df\.nc",
)
_LEVEL_OF = {"l2": "2B", "edr": "2B", "sdr": "1C", "sdr2": "1C"}


@dataclass(frozen=True)
class FileName:
    """What a name says. All is None for a name of no known form."""

    satellite: str | None = None
    level: str | None = None
    mode: str | None = None
    scan: str | None = None
    region: str | None = None
    day: date | None = None
    last_day: date | None = None
    start_us: int | None = None
    orbit: int | None = None
    last_orbit: int | None = None
    version: int | None = None
    release: tuple[int, ...] = ()
    software: int | None = None
    calibration: int | None = None
    revision: int | None = None


def name_pattern(containing: str = "") -> re.Pattern[str]:
    """Any of the forms, where the name also has a match for `containing`."""
    forms = "|".join(re.sub(r"\?P<\w+>", "?:", form) for form in _FORMS)
    return re.compile(rf"(?<![a-z0-9])(?=.*(?:{containing}))(?:{forms})")


def parse_name(name: str) -> FileName:
    plain = undecorated(name)
    match = next(filter(None, (re.search(form, plain) for form in _FORMS)), None)
    if match is None:
        return FileName()
    parts = {key: text for key, text in match.groupdict().items() if text}
    numbers = {key: int(text) for key, text in parts.items() if text.isdigit()}
    words = [word.replace("night", "nit") for word in re.split("[_-]", parts.get("kind", ""))]
    day, start_us = _day(parts.get("day")), None
    if "date" in parts:
        with suppress(ValueError):
            day = _day(f"{date.fromisoformat(parts['date']).strftime('%Y%j'):0>7}")
    if day and "clock" in parts:
        start_us = stamp_us(parts["day"] + parts["clock"])
    return FileName(
        satellite=satellite_name(numbers["flight"]) if "flight" in parts else TIMED,
        level=_LEVEL_OF.get(parts["level"], parts["level"][1:].upper()),
        mode=next((MODES[word[:2]] for word in words if word[:2] in MODES), None),
        scan=next((word for word in words if word in ("disk", "limb")), None),
        region=next((REGIONS[word[:3]] for word in words if word[:3] in REGIONS), None),
        day=day,
        last_day=_day(parts.get("last_day")),
        start_us=start_us,
        orbit=numbers["orbit"],
        last_orbit=numbers.get("last_orbit"),
        version=numbers.get("version"),
        release=tuple(map(int, re.findall(r"\d+", parts.get("release", "")))),
        software=numbers.get("software"),
        calibration=numbers.get("calibration"),
        revision=numbers["revision"],
    )


def stamp_us(text: str) -> int | None:
    """From `yyyydddhhmmss`; real headers may add tenths of a second and `UT`."""
    match = re.fullmatch(r"(\d{7})T?([01]\d|2[0-4])([0-5]\d)([0-5]\d|60)(?:\.?\d{1,3})? ?(?:UTC?)?", text.strip())
    day = _day(match[1]) if match else None
    if match is None or day is None:
        return None
    return clock.start_us(day) + (int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4])) * clock.SECOND_US


def claim_of(match: re.Match[str]) -> Claim:
    named = parse_name(match[0])
    # A name with no time of day may carry the day on which its orbit ends.
    return Claim(named.satellite, named.day, named.last_day, slack_days=int(named.start_us is None))


def _day(digits: str | None) -> date | None:
    return clock.date_of_day(int(digits[:4]), int(digits[4:])) if digits else None
