"""Simulated SSM day files: a pair of current sheets in the auroral oval, with noise."""

import numpy as np

from dmspflow.formats import ssm
from dmspflow.formats.ssm_product import PERTURBATION_NAMES
from dmspflow.simulate.orbit import auroral_oval, fixes
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span

_PEAK_NT = np.array([[40], [150], [450]])


def perturbation(span: Span, time_us: np.ndarray) -> dict[str, np.ndarray]:
    place = fixes(span.satellite, time_us)
    sheets = np.exp(-(auroral_oval(place) ** 2)) * np.sin(place["mlt_h"] * np.pi / 12)
    field_nt = np.rint(_PEAK_NT * sheets + span.random().normal(0, 3, (3, len(time_us))))
    return dict(zip(PERTURBATION_NAMES, field_nt, strict=True))


def ssm_file(span: Span) -> tuple[str, bytes]:
    time = span.times()
    minutes = fixes(span.satellite, span.times(60)) | {"spacecraft_id": np.array(span.flight)}
    return f"m{span.flight:02d}{span.day:%y%j}.dat", ssm.encode(minutes, {"time": time} | perturbation(span, time))


FILES: DemoFiles = ((ssm_file, "F13", DEMO_DAY), (ssm_file, "F16", DEMO_DAY))
