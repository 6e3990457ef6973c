"""Says which line of a damaged EDR minute belongs in which slot, where lines were lost or gained."""

import numpy as np

from dmspflow.formats.text.edr_layout import SLOTS, MinuteLayout


def align(layout: MinuteLayout, kind: np.ndarray, count: np.ndarray, is_repeat: np.ndarray) -> np.ndarray:
    """The line in each slot, or -1 where that is not certain.

    Of each line, `kind` gives the label or -1, `count` the numbers, and `is_repeat` whether it equals the one before.
    """
    line_of = np.full(SLOTS, -1)
    labels = np.flatnonzero(layout.kind >= 0).tolist()
    anchors = [(slot, int(found[0])) for slot in labels if len(found := np.flatnonzero(kind == layout.kind[slot]))]
    # With more labels gone, the minute is cut short, or is the start of one and the end of another.
    if len(anchors) < len(labels) - 1:
        return line_of
    for (slot, line), (next_slot, next_line) in zip([(-1, -1), *anchors], [*anchors, (SLOTS, len(kind))], strict=True):
        if slot >= 0:
            line_of[slot] = line
        slots, between = np.arange(slot + 1, next_slot), np.arange(line + 1, next_line)
        if len(slots) == len(between):
            line_of[slots] = between
        elif len(slots) and len(between):
            placed = _place(layout, slots, count[between], is_repeat[between])
            line_of[slots] = np.where(placed >= 0, between[placed], -1)
    return line_of


def _place(layout: MinuteLayout, slots: np.ndarray, count: np.ndarray, is_repeat: np.ndarray) -> np.ndarray:
    """For the slots between two labels, where there are too many or too few lines. The fullest reading wins."""
    is_numeric = layout.kind[slots] < 0
    fits = (count >= layout.least[slots, None]) & (count <= layout.most[slots, None]) & is_numeric[:, None]
    by_shape = np.full(len(slots), -1)
    by_shape[is_numeric] = _by_shape(fits[is_numeric], layout.any_order[slots[is_numeric]])
    like_neighbours = int(np.count_nonzero(np.diff(layout.most[slots]) == 0))
    readings = (_without_doubles(fits, is_repeat, like_neighbours), by_shape, _around_damage(fits))
    return max(readings, key=lambda placed: np.count_nonzero(placed >= 0))


def _without_doubles(fits: np.ndarray, is_repeat: np.ndarray, like_neighbours: int) -> np.ndarray:
    """Fills make sound lines equal too, so the surplus must be the only repeats, or all like lines equal."""
    slots, lines = fits.shape
    repeats = np.flatnonzero(is_repeat)
    if lines > slots and len(repeats) - (lines - slots) in (0, like_neighbours):
        single = np.delete(np.arange(lines), repeats[: lines - slots])
        if fits[np.arange(slots), single].all():
            return single
    return np.full(slots, -1)


def _around_damage(fits: np.ndarray) -> np.ndarray:
    """A line that fits nowhere shows where the damage is: the others count from the nearer label."""
    slots, lines = fits.shape
    placed = np.full(slots, -1)
    before, after = (int(np.cumprod(np.diagonal(turned)).sum()) for turned in (fits, fits[::-1, ::-1]))
    if not fits.any(axis=0).all() and before + after <= slots:
        placed[:before] = np.arange(before)
        placed[slots - after :] = np.arange(lines - after, lines)
    return placed


def _by_shape(fits: np.ndarray, any_order: np.ndarray) -> np.ndarray:
    """Certain where pairing from the front and from the back agree, or where the order does not matter."""
    usable = np.flatnonzero(fits.any(axis=0))
    early, late = _pair(fits[:, usable]), _pair(fits[::-1, usable[::-1]])[::-1]
    certain = (early >= 0) & (any_order | ((late >= 0) & (early == len(usable) - 1 - late)))
    early[certain], early[~certain] = usable[early[certain]], -1
    return early


def _pair(fits: np.ndarray) -> np.ndarray:
    """For each slot, its line if the fewer of the two are paired in order and as early as they can be; else -1."""
    result = np.full(len(fits), -1)
    slot = line = 0
    while slot < fits.shape[0] and line < fits.shape[1]:
        if fits[slot, line]:
            result[slot] = line
            slot, line = slot + 1, line + 1
        elif fits.shape[0] > fits.shape[1]:
            slot += 1
        else:
            line += 1
    return result if np.count_nonzero(result >= 0) == min(fits.shape) else np.full(len(fits), -1)
