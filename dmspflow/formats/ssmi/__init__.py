"""SSM/I Environmental Data Records in the Shared Processing Data Exchange Format."""

import re

from dmspflow.formats.contract import Claim, Format
from dmspflow.formats.ssmi.blocks import RECORD_BYTES, in_stored_order
from dmspflow.formats.ssmi.decoder import decode
from dmspflow.formats.ssmi.product import PRODUCT

# The specification gives its files no names, so only their content tells them.
_NO_NAME = re.compile(r"(?!)")

FORMATS: tuple[Format, ...] = (
    Format(
        "ssmi_edr",
        "SSM/I EDR",
        (PRODUCT,),
        _NO_NAME,
        lambda match: Claim(),
        lambda start: in_stored_order(start[:RECORD_BYTES]) is not None,
        decode,
    ),
)
