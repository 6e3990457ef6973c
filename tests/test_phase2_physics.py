import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.constants import atomic_mass, e, k, m_e
from scipy.stats import norm

from benchmarks.phase2 import fit_with_scipy
from dmspflow.legacy.phase2 import drift_meter, langmuir_probe, microprocessor, rpa, scintillation_meter, table1
from dmspflow.legacy.phase2.calibration import nominal
from dmspflow.legacy.phase2.converting import convert, telemetry_of
from dmspflow.legacy.phase2.physics import spacecraft_speed_m_s
from dmspflow.legacy.phase2.rpa_curve import ion_current_a
from dmspflow.legacy.phase2.rpa_fit import PACKAGES, Sweeps
from dmspflow.legacy.phase2.screening import KEPT, REASONS, screen
from dmspflow.legacy.phase2.telemetry import Telemetry
from dmspflow.simulate.instrument import Instrument
from dmspflow.simulate.ionosphere import Plasma

pytestmark = pytest.mark.filterwarnings("error")

CONSTANTS = nominal().of("F08")
SECOND = 1_000_000
VOLTS = np.linspace(-3, 12, 96)


def telemetry(words, speed=7450.0):
    return Telemetry(np.arange(len(words)) * SECOND, words, np.full(len(words), speed), CONSTANTS)


def blank(seconds):
    """Only word 1 is set: the cycle bit and the cycle count."""
    words = np.zeros((seconds, 120), np.uint16)
    words[:, 0] = np.arange(seconds) % 2 << 8 | np.arange(seconds) % 4 << 6
    return words


def steady(density=5e4, **options):
    values = (0.9 * density, 0.1 * density, 0, 2000, 3000, 200, -400, 100, -0.8, 0.01)
    instrument = Instrument("F08", plasma=lambda _, time: Plasma(*np.outer(values, np.ones(len(time)))), **options)
    return instrument.telemetry(np.arange(2, 130) * SECOND)


def test_table_1_gives_every_word_one_place():
    assert sorted(word for words in table1.ARRAYS.values() for word in words) == list(range(1, 121))
    words = np.arange(1, 121)
    assert table1.readings(words, "scin")[[0, 1, 2, 23]].tolist() == [2, 7, 12, 117]
    assert table1.readings(words, "rpa")[12] == 63
    assert table1.readings(words, "elec")[11] == 59
    assert (table1.readings(words, "swpmon")[6], table1.readings(words, "drift")[5]) == (65, 56)


def removed(time_s, words):
    verdicts = screen(time_s * SECOND, words, CONSTANTS.status)
    return {int(second): REASONS[one] for second, one in zip(time_s, verdicts, strict=True) if one != KEPT}


def test_the_rules_of_section_4_6():
    words, time_s = blank(40), np.arange(40)
    assert removed(time_s, words) == {}
    words[5:, 0] ^= 0b1_00_000000
    words[20, 0] |= 0b0_00_010000
    words[30:, 0] ^= 0b0_10_000000
    here = (time_s < 10) | (time_s > 13)
    assert removed(time_s[here], words[here]) == {
        5: "cycle_bit",
        14: "after_gap",
        20: "improper_mode",
        30: "cycle_count",
    }


def test_a_sweep_needs_its_four_seconds():
    here = ~np.isin(np.arange(18), (0, 9))
    sweeps = Telemetry(np.flatnonzero(here) * SECOND, blank(18)[here], np.ones(16), CONSTANTS)
    assert (sweeps.time_us[sweeps.sweep_starts] // SECOND).tolist() == [4, 12]


@pytest.mark.parametrize(
    ("mass", "volts", "amperes"),
    [(16, 0, 1.193622e-9), (16, 4, 8.807622e-10), (16, 6, 2.170965e-10), (1, 0, 1.202334e-9), (1, 1, 1.430131e-10)],
)
def test_the_rpa_curve_against_literal_values(mass, volts, amperes):
    assert ion_current_a(volts, 1e4, 2000, np.array([7450.0]), mass, 1e-4) == pytest.approx(amperes, rel=1e-6, abs=0)


def literal_cycle(ions, rpa_from_v=-3, probe_v=lambda t: 3 - 7 * t / 4, mode=0, bias_v=1):
    """Written from the report and the nominal file's text, with the ions' flux summed over their speeds.

    The ions are at 2000 K and arrive at 7450 m/s, the electrons are at 3000 K, and the spacecraft is at -0.8 V.
    """
    words, speeds = blank(4), np.linspace(0, 5e4, 20_001)
    words[:, 0] |= mode << 1
    words[:, [60, 69, 70]] = 2 << 5, bias_v + 3 << 4, 180 + 10 * bias_v
    t = np.arange(480).reshape(4, 120) / 120
    rpa_v, ions_a = rpa_from_v + (12 - rpa_from_v) * t / 4, 0
    for mass, density in ions.items():
        spread = np.sqrt(k * 2000 / (mass * atomic_mass))
        faster = np.cumsum((speeds * norm.pdf(speeds, 7450, spread) * speeds[1])[::-1])[::-1]
        energy_v = mass * atomic_mass * speeds**2 / 2 / e
        ions_a += e * 2.5e-4 * density * 1e6 * np.interp(rpa_v - 0.8 + bias_v - 1, energy_v, faster)
    above_v = probe_v(t) - 0.8 + bias_v
    thermal_a = e * 5e-3 * sum(ions.values()) * 1e6 * np.sqrt(k * 3000 / (2 * np.pi * m_e))
    electrons_a = thermal_a * np.exp(e * above_v.clip(max=0) / (k * 3000)) + 1e-9
    for columns, share in (
        (np.s_[2::5], np.log(ions_a.clip(min=1e-12) / 1e-12) / np.log(1.5e6)),
        (np.s_[3::5], np.log(electrons_a / 1e-10) / np.log(3e6)),
        (np.s_[4::20], (rpa_v + 3.5) / 16),
        (np.s_[14::20], (probe_v(t) + 6) / 12),
    ):
        words[:, columns] = np.rint(511 * share[:, columns])
    return words


@pytest.mark.parametrize("rpa_from_v", [-3, 0])
def test_a_literal_cycle(rpa_from_v):
    """With no noise, rounding does not average out: half a count is 1.4% of a current, and 23 m/s in the voltages."""
    sets = convert(telemetry(literal_cycle({16: 2e4, 1: 3e4}, rpa_from_v)), "slow")
    ions, electrons = sets["rpa"], sets["ep"]
    densities = ions["o_density_cm3"], ions["h_density_cm3"], ions["saturation_density_cm3"]
    assert np.ravel([*densities, electrons["electron_density_cm3"]]) == pytest.approx([2e4, 3e4, 5e4, 5e4], rel=0.04)
    assert ions["ion_temperature_k"] == pytest.approx(2000, rel=0.03)
    assert electrons["electron_temperature_k"] == pytest.approx(3000, rel=0.02)
    assert ions["spacecraft_potential_v"] == pytest.approx(-0.8, abs=0.02)
    assert ions["ram_drift_m_s"] == pytest.approx(-80, abs=35)  # they only corotate


@pytest.mark.parametrize("probe_v", [lambda t: 3 - 3.5 * (t % 2), lambda t: 3 - 3.5 * abs(t - 2)])
def test_mode_e_has_two_probe_sweeps_in_a_cycle(probe_v):
    words = np.vstack([literal_cycle({16: 5e4}, probe_v=probe_v, mode=4), literal_cycle({16: 5e4})])
    sets = convert(telemetry(words), "fast")
    assert ((sets["ep"]["time"] // SECOND).tolist(), b"".join(sets["ep"]["probe_mode"])) == ([0, 2, 4], b"EEA")
    assert sets["ep"]["electron_temperature_k"] == pytest.approx(3000, rel=0.02)
    assert sets["rpa"]["ram_drift_m_s"] == pytest.approx(-80, abs=25)


def test_the_rpa_does_not_borrow_a_potential_from_before_the_bias_changed():
    words = np.vstack([literal_cycle({16: 5e4}, bias_v=bias_v) for bias_v in (1, 1, 2)])
    words[4:, 3::5] = 0
    drifts = convert(telemetry(words), "fast")["rpa"]["ram_drift_m_s"]
    assert drifts == pytest.approx([-80, -80, np.nan], abs=25, nan_ok=True)


def test_a_corotating_plasma_gives_its_density():
    words = blank(1)
    words[0, 50], words[0, 1::5] = 2, 400
    orbit = {"time": 0, "altitude_km": 845.0, "end_altitude_km": 845.0, "latitude_deg": 0}
    ephemeris = {name: np.array([value]) for name, value in orbit.items()}
    found = scintillation_meter.densities(telemetry_of({"time": np.array([0]), "words": words}, ephemeris, CONSTANTS))
    speed = 7428.6 - 7.2921e-5 * 7_223_137 * np.cos(np.radians(98.8))
    assert found["ion_density_cm3"] == pytest.approx(400 * 2.2e-11 / (e * 3e-4 * speed) / 1e6, rel=2e-4)


def test_the_speed_of_a_circular_orbit():
    assert spacecraft_speed_m_s(845, 0, 845) == pytest.approx(7428.6, abs=0.1)


def test_drifts_follow_the_ratio_of_the_halves():
    words = blank(1)
    words[0, 5::10] = [511, 0] * 6
    columns = drift_meter.drifts(telemetry(words))
    # W/2D is 0.85, and a ratio of 3 gives (R - 1)/(R + 1) = 1/2.
    assert columns["vertical_drift_6_m_s"] == pytest.approx(7450 * 0.85 / 2)
    assert columns["horizontal_drift_1_m_s"] == pytest.approx(-7450 * 0.85 / 2, rel=1e-3)


def test_h_plus_mode_lasts_four_seconds_and_keeps_the_raw_counts():
    words = blank(20)
    words[:, 5::10] = np.arange(100, 112)
    words[12, 59] = 511
    columns = drift_meter.drifts(telemetry(words))
    assert np.flatnonzero(columns["h_plus_mode"]).tolist() == [12, 13, 14, 15]
    assert np.flatnonzero(np.isnan(columns["vertical_drift_2_m_s"])).tolist() == [12, 13, 14, 15]
    assert np.isfinite(columns["horizontal_drift_1_m_s"]).all()
    assert [columns[f"h_plus_raw_{number}"][13] for number in (1, 5, 6, 10)] == [102, 110, 103, 111]


def test_raw_words_are_not_taken_for_drifts_where_a_gap_swallows_the_announcement():
    words, here = blank(40), ~np.isin(np.arange(40), (16, 35))
    words[[12, 16, 20], 59] = 511
    columns = drift_meter.drifts(Telemetry(np.flatnonzero(here) * SECOND, words[here], np.ones(38), CONSTANTS))
    assert (columns["time"][columns["h_plus_mode"]] // SECOND).tolist() == [*range(12, 16), *range(17, 24)]


def test_the_scintillation_meter_changes_range_at_any_sample():
    words = blank(2)
    words[:, 50] = 2
    words[0, table1.indexes("scin")] = [400] * 5 + [510] + [40] * 10 + [509] + [400] * 6 + [0]
    words[1, table1.indexes("scin")] = [100, 300] * 12
    words[:, 9] = 511
    columns = scintillation_meter.densities(telemetry(words))
    per_ampere = 1 / (1.602176634e-19 * 3e-4 * 7450) / 1e6
    assert columns["ion_density_cm3"] == pytest.approx(np.array([400, 200]) * 2.2e-11 * per_ampere)
    spread = np.array([0, 100 * (24 / 23) ** 0.5]) * 2.2e-11 * per_ampere
    assert columns["ion_density_variance_cm3"] == pytest.approx(spread, abs=1e-6)
    assert columns["filter_1_cm3"] == pytest.approx(1e-7 * per_ampere)


@pytest.mark.parametrize("density", [50, 500, 5e3, 5e4, 5e5])
def test_each_of_the_five_ranges_gives_the_density(density):
    found = scintillation_meter.densities(telemetry(steady(density, noise_a=0), 7430 - 200))["ion_density_cm3"]
    assert np.median(found) == pytest.approx(density, rel=0.01)


def test_the_probe_s_two_lines_against_literal_values():
    volts = np.linspace(-5, 3, 96)[None]
    amperes = 1e-6 * 10 ** np.where(volts < 0.7, 2 * (volts - 0.7), 0.03 * (volts - 0.7)) + 1e-9
    knees = langmuir_probe.fit_knees(volts, amperes)
    assert knees.temperature_k == pytest.approx(5039.78 / 2, rel=1e-5)
    assert (knees.potential_v[0], knees.current_a[0]) == pytest.approx((0.7, 1e-6), rel=1e-4)
    # 1e10 m⁻³ at 2000 K, whose √(kT/2πm) is 69,458 m/s, on 1e-4 m².
    assert langmuir_probe.thermal_current_a(1e4, 2000, 1e-4) == pytest.approx(1.11284e-8, rel=1e-4)


def test_a_probe_s_background_may_lie_below_its_range():
    volts = np.linspace(-5, 3, 96)[None]
    amperes = 1e-6 * 10 ** np.minimum(2 * (volts - 0.7), 0)
    knees = langmuir_probe.fit_knees(volts, np.where(amperes > 1e-10, amperes, np.nan))
    assert knees.temperature_k == pytest.approx(5039.78 / 2, rel=1e-4)


def test_a_probe_curve_with_no_knee_gives_nothing():
    volts = np.tile(np.linspace(-4, 3, 96), (3, 1))
    noise = 10 ** np.random.default_rng(0).uniform(-10, -5, 96)
    amperes = np.stack([np.full(96, 1e-7), 1e-7 * 10 ** volts[0], noise])
    assert np.isnan(langmuir_probe.fit_knees(volts, amperes).temperature_k).all()


def test_sweep_bias_and_dwell_sets():
    sets = langmuir_probe.electrons(telemetry(steady(probe_mode="C")))
    assert b"".join(sets["set_type"]) == b"B" + b"S" * 14 + b"DD" + b"S" * 15
    assert set(sets["probe_mode"]) == {b"C"}
    dwell = sets["set_type"] == b"D"
    assert sets["electron_density_cm3"] == pytest.approx(5e4, rel=0.05)
    assert sets["electron_temperature_k"][~dwell] == pytest.approx(3000, rel=0.08)
    assert sets["spacecraft_potential_v"][~dwell] == pytest.approx(-0.8, abs=0.05)
    assert np.isnan(sets["electron_temperature_k"][dwell]).all()
    assert sets["electron_density_sd_cm3"][dwell] == pytest.approx(0.014 * 5e4, rel=0.5)


def test_on_board_answers_are_scaled():
    words = blank(4)
    words[:, 79] = [300, 510, 0, 511]
    words[:, 89] = [0, 350, 50, 511]
    answers = {name: values[0] for name, values in microprocessor.answers(telemetry(words)).items()}
    assert (answers["ram_drift_m_s"], answers["o_density_cm3"]) == pytest.approx((600, 3e6))
    assert (answers["rpa_plasma_potential_v"], answers["plasma_potential_1_v"]) == pytest.approx((1, 1))
    assert answers["electron_temperature_1_k"] == pytest.approx(500)
    assert np.isnan(answers["electron_temperature_2_k"])


def exact_sweep(package, densities, probe_v=-0.8, sensor=CONSTANTS.rpa):
    speed = np.array([7150.0])
    amperes = sum(ion_current_a(VOLTS - 0.8, n, 2400, speed, mass, sensor.area_m2) for mass, n in densities.items())
    return Sweeps(VOLTS[None], amperes[None], speed + 300, np.array([probe_v]), sensor, PACKAGES[package])


@pytest.mark.parametrize(
    ("package", "densities"),
    [("fast", {16: 5e4, 1: 0}), ("fast", {16: 2e4, 1: 3e4}), ("slow", {16: 4e4, 1: 1e4, 4: 8e3})],
)
def test_the_fit_recovers_an_exact_curve(package, densities):
    sweeps = exact_sweep(package, densities)
    solution = sweeps.solve()
    log_temperature, speed, potential, *shares = solution.parameters[0]
    assert sweeps.is_sound(solution)
    assert (np.exp(log_temperature), speed, potential) == pytest.approx((2400, 7.15, -0.8), rel=2e-3)
    assert shares * sweeps.density_cm3 == pytest.approx(list(densities.values()), abs=50)


def test_without_the_probe_two_species_give_the_potential_and_one_is_refused():
    two, one = (exact_sweep("slow", {16: 4e4, 1: light}, np.nan) for light in (2e4, 0))
    assert two.is_sound(two.solve())
    assert two.solve().parameters[0, 1:3] == pytest.approx((7.15, -0.8), abs=0.01)
    assert not one.is_sound(one.solve())


def test_the_jacobian_is_the_derivative_of_the_residuals():
    sweeps = exact_sweep("slow", {16: 4e4, 1: 1e4, 4: 8e3}, sensor=replace(CONSTANTS.rpa, probe_agreement_v=1))
    steps, rows = 1e-6 * np.eye(6), np.zeros(6, int)
    above, below = (sweeps.linearised(sweeps.start + sign * steps, rows)[:, -1] for sign in (1, -1))
    np.testing.assert_allclose(sweeps.linearised(sweeps.start, rows[:1])[0, :-1], (above - below) / 2e-6, atol=1e-4)


def test_the_fit_gives_scipy_s_answers():
    simulated = telemetry(Instrument("F08").telemetry(np.arange(6000) * SECOND))
    sweeps = rpa.sweeps_of(simulated, langmuir_probe.electrons(simulated), PACKAGES["fast"])
    rows = range(0, len(sweeps.start), 25)
    theirs = np.array([fit_with_scipy(sweeps, row) for row in rows])
    # A fifth of the files' steps: 2.3% in temperature and density, and 10 m/s.
    np.testing.assert_allclose(sweeps.solve().parameters[rows], theirs, atol=2e-3)


def test_sweeps_may_run_either_way():
    words = steady()
    backwards = words.copy()
    for array in ("rpa", "swpmon"):
        columns = table1.indexes(array)[:: 2 if array == "swpmon" else 1]
        backwards[:, columns] = words[:, columns].reshape(32, -1)[:, ::-1].reshape(128, -1)
    forwards, turned = (convert(telemetry(one), "fast")["rpa"] for one in (words, backwards))
    assert turned["saturation_density_cm3"] == pytest.approx(forwards["saturation_density_cm3"])
    assert np.median(turned["o_density_cm3"]) == pytest.approx(4.5e4, rel=0.05)


def test_a_sweep_that_does_not_fit_keeps_only_its_saturation_density():
    words = steady()
    words[4:8, table1.indexes("rpa")] = 300
    words[8:12, table1.indexes("rpa")] = np.random.default_rng(0).integers(511, size=(4, 24))
    sets = convert(telemetry(words), "fast")["rpa"]
    for name in ("ion_temperature_k", "ram_drift_m_s", "spacecraft_potential_v", "o_density_cm3", "density_error_cm3"):
        assert np.flatnonzero(np.isnan(sets[name])).tolist() == [1, 2]
    assert np.isfinite(sets["saturation_density_cm3"]).all()


@given(st.integers(0, 40), st.sampled_from([1, 2, 512]), st.integers(0, 99), st.sampled_from(list(PACKAGES)))
def test_meaningless_words_give_no_fit_and_no_warning(seconds, counts, seed, package):
    words = np.random.default_rng(seed).integers(counts, size=(seconds, 120)).astype(np.uint16) ^ 511 * (seed % 2)
    words[:, 0] = blank(seconds)[:, 0]
    sets = convert(telemetry(words), package)
    assert (len(sets["dm"]["time"]), len(sets["rpa"]["time"])) == (seconds, seconds // 4)
    assert np.isnan(sets["rpa"]["ion_temperature_k"]).all()


def test_the_instrument_s_words_have_nine_bits_and_depend_on_time_alone():
    time_us = np.arange(500, 1300) * SECOND
    words = Instrument("F08").telemetry(time_us)
    assert (words.dtype, words.max()) == (np.uint16, 511)
    np.testing.assert_array_equal(Instrument("F08").telemetry(time_us[::-7]), words[::-7])
    assert (Instrument("F08", seed=1).telemetry(time_us) != words).mean() > 0.2
