from datetime import date

import numpy as np
import pytest
from matplotlib.image import imread

import dmspflow
from dmspflow.formats.clock import SECOND_US
from dmspflow.formats.ssj_layout import GARBLED
from dmspflow.lake.paths import SIMULATED
from dmspflow.report.plots.thinning import Envelope, Spectra
from dmspflow.report.plots.writing import make_figure
from dmspflow.selection import Selection
from dmspflow.simulate.archive import write_archive
from tests.support import cli, ingest, sample
from tests.test_export import NOMINAL, put

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    write_archive(folder / "archive", minutes=40)
    ingest(folder / "archive", lake=folder / "lake")
    return folder / "lake"


def figure_of(lake, kind, keep_flagged=False, **selection):
    return make_figure(lake, kind, Selection.parse(**selection), keep_flagged)[0]


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_ylabel().startswith(title))


def ticks_of(figure):
    """The rows under each tick, by its time."""
    labels = [label.get_text().replace("−", "-").split("\n") for label in figure.axes[-2].get_xticklabels()]
    return {rows[0]: rows[1:] for rows in labels}


def captions(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.texts)


@pytest.mark.parametrize(
    ("arguments", "kind", "tables"),
    [
        ("--satellite 13", "stack", "ssj ssm ssies_dm ssies_sm ssies_ep ssies_rpa ssies_mp"),
        ("--satellite 16", "stack", "ssj ssm ssies_edr ssies_edr_ep ssies_edr_rpa"),
        ("--satellite 16 --product ssj --product ssm", "stack", "ssj ssm"),
        ("--satellite 16 --product ssj", "ssj", "ssj"),
        ("SSM --satellite 7", "ssm", "ssm"),
        ("ssm_mfr --satellite 16", "ssm", "ssm_mfr"),
        ("ssies --satellite 13", "ssies", "ssies_dm ssies_sm ssies_ep ssies_rpa ssies_mp"),
        ("--satellite 13 --product ssies_edr", "ssies", "ssies_edr ssies_edr_ckl ssies_edr_ep ssies_edr_rpa"),
        ("dm --satellite 16", "dm", "ssies_edr"),
        ("rpa --satellite 13", "rpa", "ssies_rpa ssies_dm"),
        ("mp", "mp", "ssies_mp"),
        ("ssmi", "ssmi", "ssmi_edr"),
        ("aurora", "aurora", "guvi_aurora"),
        ("--product guvi_disk", "disk", "guvi_disk"),
        ("--satellite TIMED", "limb", "guvi_limb"),
    ],
)
def test_each_kind_draws_from_its_tables(arguments, kind, tables, lake, tmp_path):
    ran = cli("plot", *arguments.split(), "--lake", lake, "--out", tmp_path / "plot.png", "--json")
    assert ran.status == 0, ran.err
    assert (ran.json["kind"], list(ran.json["rows"])) == (kind, tables.split())
    coloured = np.ptp(imread(tmp_path / "plot.png")[:, 150:1200, :3], axis=2) > 0.2
    assert coloured.sum() > 500


def test_pdf(lake, tmp_path):
    assert cli("plot", "ssj", "--satellite", 16, "--lake", lake, "--out", tmp_path / "new/plot.PDF").status == 0
    assert (tmp_path / "new/plot.PDF").read_bytes().startswith(b"%PDF")


def test_every_scale_has_units(lake):
    for kind in ("stack", "ssies"):
        labels = [axes.get_ylabel() for axes in figure_of(lake, kind, satellite=13).axes if axes.axison]
        assert {label.split("\n")[-1] for label in labels} <= {"eV", "eV/(cm² s sr)", "nT", "m/s", "cm⁻³", "K", "V"}


def test_a_real_auroral_crossing_shows_its_inverted_v(tmp_path):
    ingest(sample("ssj/j5f1612235.gz"), lake=tmp_path)
    figure = figure_of(tmp_path, "ssj", start="2012-08-22T04:44", end="2012-08-22T04:58")
    mesh = panel(figure, "Electron energy").collections[0]
    channel, second = np.unravel_index(mesh.get_array().argmax(), (19, 840))
    assert mesh.get_coordinates()[channel + 1, 0, 1] > 5000
    assert 8.5 < second / 60 < 10.5
    assert ticks_of(figure)["04:50"] == ["-68.3", "0.6", "-81.5", "284.9"]


def test_computed_magnetic_coordinates_agree_with_a_real_file(tmp_path):
    rows = dmspflow.decode(sample("ssj/j5f1612235.gz")).tables["ssj"].slice(17_000, 1000).to_pandas()
    seconds = (rows.time - rows.time.dt.floor("D")).dt.total_seconds()
    place = {name: rows[name].to_numpy() for name in ("latitude_deg", "longitude_deg", "altitude_km")}
    put(tmp_path, "ssm", seconds, day=date(2012, 8, 22), db_x_nt=np.zeros(1000), **place)
    figure = figure_of(tmp_path, "ssm", start="2012-08-22T04:44", end="2012-08-22T04:58")
    mlat, mlt = map(float, ticks_of(figure)["04:50"][:2])
    assert (mlat, mlt) == (pytest.approx(-68.3, abs=1), pytest.approx(0.6, abs=0.3))
    assert "MLAT and MLT computed" in captions(figure)


def test_the_magnetometer_borrows_magnetic_coordinates(lake):
    borrowing, lending = (figure_of(lake, kind, satellite=16) for kind in ("ssm", "ssj"))
    assert ticks_of(borrowing)["00:20"][:2] == ticks_of(lending)["00:20"][:2] != ["–", "–"]
    assert "MLAT and MLT from ssj" in captions(borrowing)


def test_a_gap_stays_a_gap_and_no_counts_is_no_gap(tmp_path):
    seconds = np.r_[0:100, 200:300]
    put(tmp_path, "ssj", seconds, electron_flux_30000ev=np.zeros(200), electron_energy_flux=np.ones(200))
    figure = figure_of(tmp_path, "ssj")
    blank = np.ma.getmaskarray(panel(figure, "Electron energy").collections[0].get_array())[0]
    assert np.flatnonzero(~blank).tolist() == seconds.tolist()
    time = panel(figure, "Energy flux").lines[0].get_xdata() / SECOND_US
    (gap,) = np.flatnonzero(np.isnan(time))
    assert (time[gap - 1], time[gap + 1]) == (99, 200)
    assert ticks_of(figure)["00:02"] == ["–"] * 4


def test_clock_jitter_is_no_gap():
    spectra = Spectra(0, 6 * SECOND_US, 1)
    spectra.add(np.array([999_000, 2_001_000, 3_000_000, 5_000_000]), [np.array([1.0, 2, 3, 5])])
    np.testing.assert_array_equal(spectra.result(), [[1, 1, 2, 3, np.nan, 5]])


def test_thinning_keeps_peaks():
    values = np.zeros(86_400)
    values[[12_345, 54_321]] = 900, -700
    envelope = Envelope(0, 600 * SECOND_US, 1)
    envelope.add(np.arange(86_400) * SECOND_US, values)
    thinned = envelope.line()[1]
    assert (len(thinned), thinned.max(), thinned.min()) == (288, 900, -700)


def test_a_flagged_spike_is_marked_and_does_not_set_the_scale(tmp_path):
    spike = np.arange(600) == 300
    put(tmp_path, "ssm", range(600), db_x_nt=np.where(spike, 16_000, np.linspace(-50, 50, 600)), flags=256 * spike)
    figure = figure_of(tmp_path, "ssm")
    axes = panel(figure, "ΔBx")
    assert axes.get_ylim()[1] < 60
    assert axes.lines[-1].get_xdata() / SECOND_US == pytest.approx([300], abs=1)
    assert "Rows left out: 1 (ssm: spike)" in captions(figure)
    assert panel(figure_of(tmp_path, "ssm", keep_flagged=True), "ΔBx").get_ylim()[1] > 16_000


def test_a_garbled_spectrum_is_left_out(tmp_path):
    garbled = np.arange(60) == 30
    put(tmp_path, "ssj", range(60), electron_flux_30ev=np.where(garbled, 1e9, 1e6), flags=GARBLED.where(garbled))
    assert panel(figure_of(tmp_path, "ssj"), "Electron energy").collections[0].get_array().max() == 1e6


def test_a_nominal_calibration_is_labelled_and_the_archive_is_preferred(tmp_path):
    stated = NOMINAL.replace("nominal", r"$\nominal$")
    put(tmp_path, "phase2_dm", range(9), metadata={"calibration_statement": stated}, vertical_drift_m_s=np.ones(9))
    assert stated in captions(figure_of(tmp_path, None))
    assert stated in cli("plot", "--lake", tmp_path, "--out", tmp_path / "plot.png").out
    put(tmp_path, "ssies_dm", range(9), vertical_drift_m_s=np.ones(9))
    assert "calibration" not in captions(figure_of(tmp_path, "dm"))
    assert stated in captions(figure_of(tmp_path, "dm", product="phase2_dm"))


def test_maps_put_a_value_in_its_place(tmp_path):
    one = np.ones(1)
    put(tmp_path, "guvi_disk", [0], latitude_deg=41 * one, longitude_deg=300 * one, o_n2_ratio=one)
    rows, columns = np.nonzero(figure_of(tmp_path, "disk").axes[0].images[0].get_array().filled(0))
    assert (rows.mean() / 5 - 90, columns.mean() / 5 - 180) == pytest.approx((41, -60), abs=2)
    put(tmp_path, "guvi_aurora", [0], mlat_deg=-70 * one, mlt_h=6 * one, energy_flux_erg_cm2_s=one)
    north, south = (axes.images[0].get_array().filled(0) for axes in figure_of(tmp_path, "aurora").axes[:2])
    assert not north.any()
    assert np.argwhere(south)[0] * 0.4 - 40 == pytest.approx([0, 20], abs=0.5)


@pytest.mark.parametrize("table", ["ssj", "ssm", "ssies_rpa", "ssmi_edr", "guvi_aurora", "guvi_disk", "guvi_limb"])
def test_one_row_of_nulls_says_so(table, tmp_path):
    put(tmp_path, table, [5])
    figure = figure_of(tmp_path, table)
    figure.draw_without_rendering()
    assert "no values" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    "end", ["2012-06-30T00:00:00.5", "2012-06-30T00:00:20", "2012-07-03", "2012-07-31", "2020-01-01"]
)
def test_any_interval_has_distinct_ticks(end, tmp_path):
    put(tmp_path, "ssm", range(9), db_x_nt=np.ones(9))
    assert 1 <= len(ticks_of(figure_of(tmp_path, "ssm", start="2012-06-30", end=end))) <= 13


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("ssj --out a.png", 2, "give --satellite F13 or F16"),
        ("pie --out a.png", 2, "not a kind of plot"),
        ("ssj --product ssm --out a.png", 2, "cannot be drawn from ssm"),
        ("--product ephemeris --out a.png", 2, "not a product that can be plotted"),
        ("--product ssj --product ssmi_edr --out a.png", 2, "a map is of one product"),
        ("--satellite 9 --out a.png", 1, "nothing to plot for F09"),
        ("ssj --satellite 16 --out a.gif", 2, "must end in .png or .pdf"),
        ("ssj --satellite 16 --start 2009-07-18T12:00 --out a.png", 1, "it holds ssj F13 2009-07-18"),
    ],
)
def test_refusals_say_why_and_write_nothing(arguments, status, message, lake, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = cli("plot", *arguments.split(), "--lake", lake)
    assert (ran.status, message in ran.err, list(tmp_path.iterdir())) == (status, True, [])


def test_a_failed_detector_is_stated_on_the_plot(tmp_path):
    ingest(sample("ssj/j4f1202201.gz"), lake=tmp_path)
    text = captions(figure_of(tmp_path, "ssj"))
    assert "ssj/F12/2002-07-20: the low-energy ion detector reads" in text
    assert "From granules with warnings: coverage, electron_detector_health" in text


def test_a_stack_is_titled_by_what_it_holds(lake):
    assert "DMSP F16, SSJ and SSM: 2009" in captions(figure_of(lake, None, satellite=16, product="ssj,ssm"))


def test_an_interval_may_start_before_any_clock(tmp_path):
    put(tmp_path, "ssm", range(9), db_x_nt=np.ones(9))
    assert len(ticks_of(figure_of(tmp_path, "ssm", start="0001-01-01"))) > 2


def test_a_simulated_lake_is_marked(tmp_path):
    put(tmp_path, "ssm", range(9), db_x_nt=np.ones(9))
    assert "simulated" not in captions(figure_of(tmp_path, "ssm"))
    (tmp_path / SIMULATED).touch()
    assert "simulated data, not flight data" in captions(figure_of(tmp_path, "ssm"))
