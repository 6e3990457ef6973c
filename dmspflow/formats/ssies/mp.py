"""The microprocessor's on-board analyses: Table 9 of the 2014 report."""

from functools import partial

from dmspflow.formats.ephemeris import ORBIT
from dmspflow.formats.layout import Field, Layout, Linear, Spare
from dmspflow.formats.ssies.experiment import Experiment
from dmspflow.formats.ssies.words import RAM_DRIFT, SECOND, density, word, write_words
from dmspflow.formats.tables import Column, TableSpec


def _temperature(name: str, description: str) -> Field:
    return word(Column(name, "K", description, valid=(500, 25_000)), Linear(times=10))


def _electron_analysis(number: int) -> tuple[Field, Field, Field]:
    source = "from the first analysis" if number == 1 else "from the second analysis, of mode E"
    potential = f"Potential of the plasma relative to the spacecraft's ground, {source}."
    return (
        _temperature(f"electron_temperature_{number}_k", f"Electron temperature, {source}."),
        density(f"electron_density_{number}_cm3", f"Electron density, {source}."),
        word(Column(f"plasma_potential_{number}_v", "V", potential, valid=(-45.1, 6)), Linear(10, plus=6, times=-1)),
    )


SET = Layout(
    SECOND,
    RAM_DRIFT,
    _temperature("o_temperature_k", "O+ temperature."),
    _temperature("h_temperature_k", "H+ temperature."),
    density("o_density_cm3", "O+ density."),
    density("h_density_cm3", "H+ density."),
    word(
        Column("rpa_plasma_potential_v", "V", "Potential of the plasma relative to the RPA's ground.", valid=(-6, 4.3)),
        Linear(over=100, plus=-6),
    ),
    *_electron_analysis(1),
    *_electron_analysis(2),
    Spare("fill", 3),
)
# An analysis that was not made may be zero-filled; a temperature of zero gives it away.
_ANALYSES = (
    ("ram_drift_m_s", "o_temperature_k", "h_temperature_k", "rpa_plasma_potential_v"),
    ("o_temperature_k", "o_density_cm3"),
    ("h_temperature_k", "h_density_cm3"),
    *(tuple(field.name for field in _electron_analysis(number)) for number in (1, 2)),
    *((column.name,) for column in SET.columns() if column.units == "K"),
)
TABLE = TableSpec(
    "ssies_mp",
    "The SSIES microprocessor's own analyses of the RPA and the Langmuir probe: one row per set.",
    (*ORBIT.sample_columns, *SET.columns()[1:]),
    measurements=("o_temperature_k", "o_density_cm3"),
)


MP = Experiment(
    "mp",
    "SSIES microprocessor",
    name_code="mp",
    file_id="MICRO",
    set_layout=SET,
    slots=15,
    minutes_per_tape_record=20,
    cadence_s=4,
    table=TABLE,
    filled_together=_ANALYSES,
    write=partial(write_words, SET),
)
