"""Simulated SSJ day files: Maxwellian precipitation in an auroral oval, with counting noise."""

import numpy as np

from dmspflow.formats import ssj
from dmspflow.formats.ssj_calibration import ENERGY_EV
from dmspflow.formats.ssj_layout import channel_name
from dmspflow.formats.ssj_spectra import flux_per_count, sensor_of
from dmspflow.simulate.orbit import auroral_oval, fixes
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span

# Peak differential energy flux, and characteristic energy in eV.
_POPULATIONS = {"electron": (2e8, 1500), "ion": (2e6, 4000)}
_HIGH_VOLTAGE_BIAS = 2


def ssj_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times()
    oval = auroral_oval(fixes(span.satellite, time))
    samples = {"time": time}
    for species, (peak, energy_ev) in _POPULATIONS.items():
        # Softer towards the pole, and broken into arcs.
        ratio = np.array(ENERGY_EV)[:, None] / (energy_ev * np.exp(-0.6 * oval.clip(-2, 2)))
        flux = peak * np.exp(-(oval**2)) * (1 + 0.7 * np.sin(9 * oval)) * ratio**2 * np.exp(2 - ratio) / 4
        counts = random.poisson(np.nan_to_num(flux / flux_per_count(span.flight, species)[:, None]) + 0.05)
        samples |= {channel_name(species, "counts", channel): row for channel, row in enumerate(counts, 1)}
    if sensor_of(span.flight) == 5:
        samples |= {"status_word_1": np.full(len(time), _HIGH_VOLTAGE_BIAS), "status_word_2": np.zeros(len(time))}
    minutes = fixes(span.satellite, span.times(60)) | {"times_in_ms": np.array(span.day.year >= 1998)}
    return f"j{sensor_of(span.flight)}f{span.flight:02d}{span.day:%y%j}", ssj.encode(minutes, samples)


FILES: DemoFiles = ((ssj_file, "F13", DEMO_DAY), (ssj_file, "F16", DEMO_DAY))
