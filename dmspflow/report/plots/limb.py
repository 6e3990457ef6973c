"""GUVI's limb profiles, and where they were taken."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from dmspflow.formats.arrays import values_of
from dmspflow.report.plots.maps import draw_graticule
from dmspflow.report.plots.style import WIDTH_IN, say_empty, units_of
from dmspflow.report.plots.subject import Subject

_TABLE = "guvi_limb"
_TITLES = {
    "o_density_cm3": "O density",
    "n2_density_cm3": "N₂ density",
    "o2_density_cm3": "O₂ density",
    "temperature_k": "Temperature",
}
_PLACE = ("altitude_km", "latitude_deg", "longitude_deg")
_MOST_PROFILES = 400


def draw_limb(figure: Figure, subject: Subject) -> None:
    profiles, total = _read_profiles(subject)
    figure.set_size_inches(WIDTH_IN, 9)
    grid = figure.add_gridspec(2, len(_TITLES), height_ratios=(1.3, 1))
    latitude, longitude, ratio = (
        np.array([np.fmax.reduce(profile[name]) for profile in profiles])
        for name in ("latitude_deg", "longitude_deg", "o_n2_ratio")
    )
    panels = [figure.add_subplot(grid[0, index]) for index in range(len(_TITLES))]
    for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
        log = name.endswith("_cm3")
        axes.set(xlabel=f"{title} ({units_of(_TABLE, name)})", ylabel="Altitude (km)")
        curves = [np.c_[np.where(one[name] > 0, one[name], np.nan), one["altitude_km"]] for one in profiles]
        lines = LineCollection(curves, array=latitude, cmap="turbo", norm=Normalize(-90, 90), linewidths=0.5)
        if any(np.isfinite(curve).all(axis=1).any() for curve in curves):
            axes.set_xscale("log" if log else "linear")
            axes.add_collection(lines)
            axes.autoscale_view()
        else:
            say_empty(axes)
        axes.grid(True)
        axes.sharey(panels[0])
    for axes in panels[1:]:
        axes.set_ylabel("")
        axes.tick_params(labelleft=False)
    figure.colorbar(lines, ax=panels, label="Latitude (°N)", ticks=range(-90, 91, 30), pad=0.01)

    world = figure.add_subplot(grid[1, :])
    draw_graticule(world)
    dots = world.scatter((longitude + 180) % 360 - 180, latitude, 14, ratio, zorder=3)
    figure.colorbar(dots, world.inset_axes((1.02, 0, 0.025, 1)), label="O/N₂ column ratio")
    if len(profiles) < total:
        subject.note(f"An even sample of {len(profiles):,} of the {total:,} profiles.")


def _read_profiles(subject: Subject) -> tuple[list[dict[str, np.ndarray]], int]:
    """Evenly spaced through the interval, and how many there are in all."""
    kept: list[dict[str, np.ndarray]] = []
    total, stride = 0, 1
    for rows in subject.read(_TABLE, [*_TITLES, "o_n2_ratio"], ("profile", *_PLACE)):
        columns = rows.values | {name: values_of(rows.table, name) for name in _PLACE}
        number = values_of(rows.table, "profile")
        for levels in np.split(np.arange(len(number)), np.flatnonzero(np.diff(number)) + 1):
            if total % stride == 0:
                kept.append({name: values[levels] for name, values in columns.items()})
            total += 1
            if len(kept) > _MOST_PROFILES:
                kept, stride = kept[::2], 2 * stride
    return kept, total
