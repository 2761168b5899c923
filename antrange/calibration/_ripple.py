"""Finding the ripple of a spinning source in a trace, at a rate that is unknown and unsteady."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from antrange._core.units import Complexes, Floats

FEWEST_CYCLES = 3.0
_FEWEST_SAMPLES_A_CYCLE = 2.15
_RATE_STEP = 1.06
_WINDOW_CYCLES = 4
# Neighbouring rates, either way, that one ripple may wander over: a factor of 2.5.
_WANDER = 16


def _local_waves(position: Floats, level_db: Floats, phase: Floats, cycles: float) -> tuple[Floats, Complexes, Floats]:
    """In windows of a few cycles, a cubic and a sinusoid: the centres, the amplitudes, and what the sinusoid explains.

    The last is the log of the ratio of the residuals without and with it, less what noise alone would give.
    """
    length = min(len(position), max(20, round(_WINDOW_CYCLES * len(position) / cycles)))
    starts = np.unique(np.append(np.arange(0, len(position) - length, max(1, length // 6)), len(position) - length))
    at, level, cos, sin = (
        sliding_window_view(values, length)[starts] for values in (position, level_db, np.cos(phase), np.sin(phase))
    )
    centre = at.mean(axis=1)
    t = (at - centre[:, None]) / np.maximum(at[:, -1:] - at[:, :1], 1e-300) * 2
    columns = np.stack([np.ones_like(t), t, t * t, t * t * t, cos, sin, level - level.mean(axis=1)[:, None]], axis=1)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    # The floor of 0.003 dB keeps a noise-free, smooth trace from showing a ripple in its rounding.
    gram = (columns * taper) @ columns.swapaxes(1, 2) + np.diag([1e-6] * 6 + [1e-5]) * taper.sum()
    factor = np.linalg.cholesky(gram)
    explained = (factor[:, 6, 4:6] ** 2).sum(axis=1) / factor[:, 6, 6] ** 2
    wave = np.linalg.solve(factor[:, 4:6, 4:6].swapaxes(1, 2), factor[:, 6, 4:6, None])[..., 0]
    return centre, wave[:, 0] - 1j * wave[:, 1], np.log1p(explained) - 2.5 / max(length - 7, 1)


def _thinned(count: int, cycles: float) -> slice | np.ndarray:
    """About 24 samples a cycle. They are picked unevenly, so that a faster ripple is not aliased into a slow one."""
    stride = int(count / cycles / 24)
    if stride < 2:
        return slice(None)
    return np.arange(count // stride) * stride + np.random.default_rng(0).integers(stride, size=count // stride)


def _ridge(scores: Floats, stiffness: float) -> Floats:
    """The path through (places, rates) with the best score for its changes of rate (Viterbi, 1967)."""
    rates = np.arange(scores.shape[1])
    cost = stiffness * (rates[:, None] - rates) ** 2
    total, came = scores[0], []
    for row in scores[1:]:
        options = total - cost
        came.append(options.argmax(axis=1))
        total = options.max(axis=1) + row
    path = [int(total.argmax())]
    for choice in reversed(came):
        path.append(int(choice[path[-1]]))
    return np.array(path[::-1], dtype=float)


def _locked(position: Floats, level_db: Floats, phase: Floats) -> Floats:
    """The phase, pulled on to the ripple where there is one, and coasting where there is none."""
    cycles = max((phase[-1] - phase[0]) / (2 * np.pi), 1)
    kept = _thinned(len(position), cycles / 4)
    centre, wave, score = _local_waves(position[kept], level_db[kept], phase[kept], cycles)
    if len(centre) < 3:
        return phase
    weight = np.clip(score, 1e-3, 1) ** 2
    weight = np.minimum(weight[1:], weight[:-1])
    turn = gaussian_filter1d(weight * np.angle(wave[1:] * wave[:-1].conj()), 1) / (gaussian_filter1d(weight, 1) + 0.01)
    return np.asarray(phase + np.interp(position, centre, np.append(0, np.cumsum(turn))))


def ripple_phases(position: Floats, level_db: Floats) -> list[Floats]:
    """Up to three guesses at the ripple's phase at each rising position, the likeliest first.

    A pattern's own lobes look like a slow ripple, so only a full fit can choose among them.
    """
    span = position[-1] - position[0]
    most = min(span / np.mean(np.diff(position).clip(0, 10 * np.quantile(np.diff(position), 0.75))), 4 * len(position))
    counts = np.exp(np.arange(np.log(FEWEST_CYCLES), np.log(most / _FEWEST_SAMPLES_A_CYCLE), np.log(_RATE_STEP)))
    maps = []
    for cycles in counts:
        kept, filled = _thinned(len(position), cycles), cycles * len(position) / most
        phase = 2 * np.pi * cycles / span * (position[kept] - position[0])
        maps.append(_local_waves(position[kept], level_db[kept], phase, filled)[::2])
    if not maps:
        return []
    mean = gaussian_filter1d(np.array([score.mean() for _, score in maps]), 1.5, mode="nearest")
    edged = np.pad(mean, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((mean >= edged[:-2]) & (mean > edged[2:]) & (mean > 0.02))
    # Lobes outscore a faint ripple, so the faster of two peaks is favoured.
    ranked = peaks[np.argsort(-mean[peaks] * np.sqrt(counts[peaks]))][:3]
    guesses = []
    for peak in ranked:
        first, last = max(0, peak - _WANDER), min(len(counts), peak + _WANDER + 1)
        places = np.linspace(position[0], position[-1], int(np.clip(1.5 * counts[peak], 8, 20_000)))
        scores = np.stack([np.interp(places, *maps[rate]) for rate in range(first, last)], axis=1)
        # Without a ripple to follow, the path keeps to the usual rate and not to the nearest lobes.
        scores = np.minimum(scores, 2.5) - 0.003 * (np.arange(first, last) - peak) ** 2
        rate = counts[first] * _RATE_STEP ** gaussian_filter1d(_ridge(scores, 0.03), 1.5, mode="nearest") / span
        turns = np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(places)))
        phase = 2 * np.pi * np.interp(position, places, turns)
        guesses.append(_locked(position, level_db, _locked(position, level_db, phase)))
    return guesses
