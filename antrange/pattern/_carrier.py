"""Interpolation of fields whose phase turns fast, as that of an antenna off the centre of rotation does.

A polynomial through such samples cuts inside the circle and loses level. So where the four samples are much
smoother with a steady turn taken out, the weights take it out and put it back.
"""

from dataclasses import replace

import numpy as np

from antrange._core.errors import warn
from antrange._core.units import Array, Floats, Ints
from antrange.pattern._axis import Stencil

# At this turn a step, a plain cubic loses 0.003 dB.
_SLOW = np.radians(20)
_AMBIGUOUS = np.radians(160)


def following_phase(fields: list[Array], rows: Stencil, columns: Stencil) -> tuple[Stencil, Stencil]:
    """The cubic stencils for these complex fields; if they change, their weights are (taps, frequency, queries)."""
    if not fields:
        return rows, columns
    return _following(fields, rows, _heaviest(columns)), _following(
        [values.swapaxes(1, 2) for values in fields], columns, _heaviest(rows)
    )


def _heaviest(stencil: Stencil) -> Ints:
    return np.take_along_axis(stencil.index, np.argmax(stencil.weight, axis=0)[None], axis=0).ravel()


def _following(fields: list[Array], stencil: Stencil, across: Ints) -> Stencil:
    cubic = np.flatnonzero(stencil.index[0] != stencil.index[2])
    # Component, frequency, tap, query.
    taps = np.array([values[:, stencil.index[:, cubic], across[cubic]] for values in fields])
    turns = np.angle((taps[:, :, 1:] * taps[:, :, :-1].conj()).sum(axis=0))
    frequency, query = np.nonzero((np.abs(turns) > _SLOW).sum(axis=1) > 1)
    if not len(query):
        return stencil
    samples, offset = taps[:, frequency, :, query], stencil.offset_deg[:, cubic[query]].T
    rate = _rate(samples, offset, turns[frequency, :, query])
    doubtful = np.abs(rate) * (offset[:, 2] - offset[:, 1]) > _AMBIGUOUS
    if doubtful.any():
        strongest = np.max([np.fmax.reduce(np.abs(values), axis=(1, 2)) for values in fields], axis=0)
        if (np.abs(samples).max(axis=1).min(axis=1) > 0.1 * strongest[frequency])[doubtful].any():
            warn("the phase turns by half a cycle between samples, so interpolated phases are unreliable")
    weight = np.repeat(stencil.weight[:, None] + 0j, len(fields[0]), axis=1)
    weight[:, frequency, cubic[query]] *= np.exp(-1j * rate * offset.T)
    return replace(stencil, weight=weight)


def _rate(samples: Array, offset_deg: Floats, turns: Floats) -> Floats:
    """Radians a degree: none, or that of one of the three steps, whichever leaves the least third difference.

    A null turns the phase over one step only, and the field through it is smoothest as it is.
    """
    apart = offset_deg[:, :, None] - offset_deg[:, None] + np.eye(4)
    terms = samples / apart.prod(axis=2)[:, None]
    rates = np.concatenate([np.zeros((1, len(turns))), (turns / np.diff(offset_deg)).T])
    left = np.array(
        [np.linalg.norm(np.einsum("qct,qt->qc", terms, np.exp(-1j * r[:, None] * offset_deg)), axis=1) for r in rates]
    )
    left[0] /= 2
    return np.take_along_axis(rates, np.argmin(left, axis=0)[None], axis=0).ravel()
