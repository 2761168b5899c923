"""The polarisation tilt and the phase-centre offset between complex fields."""

from dataclasses import dataclass

import numpy as np

from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats
from antrange.comparison._figures import constant_phase
from antrange.comparison._misfit import redundancy
from antrange.comparison._residual import DIRECTIONS, mean
from antrange.pattern._frames import unit_vectors
from antrange.pattern._pattern import Pattern


def _linear_part(pattern: Pattern) -> Complexes:
    """The Stokes parameters Q + jU, which turn twice as fast as the polarisation ellipse."""
    along, across = pattern.e_theta, pattern.e_phi
    return np.asarray(np.abs(along) ** 2 - np.abs(across) ** 2 + 2j * (along * across.conj()).real)


def tilt(measured: Pattern, theory: Pattern, weight: Floats) -> tuple[float, float]:
    """The probe's tilt from θ towards φ and its standard uncertainty, which is infinite for circular polarisation."""
    ours, theirs = (pattern.field("total") ** 2 for pattern in (measured, theory))
    with np.errstate(invalid="ignore", divide="ignore"):
        product = np.where(
            weight > 0, weight * _linear_part(measured) * _linear_part(theory).conj() / (ours * theirs), 0
        )
    total = product.sum()
    if not abs(total) > 1e-4 * weight.sum():
        return 0.0, np.inf
    error = (product * np.exp(-1j * np.angle(total))).imag
    variance = np.sum(error**2) * redundancy(np.where(weight > 0, error, np.nan))
    return float(np.degrees(-np.angle(total)) / 2), float(np.degrees(np.sqrt(variance) / abs(total)) / 2)


def mismatch(measured: Pattern, theory: Pattern, weight: Floats) -> float:
    """The mean share of the measured power that is orthogonal to the theory's polarisation."""
    inner = measured.e_theta * theory.e_theta.conj() + measured.e_phi * theory.e_phi.conj()
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(mean(1 - np.abs(inner / (measured.field("total") * theory.field("total"))) ** 2, weight))


def visible_axes(measured: Pattern) -> dict[str, Floats]:
    """The directions along which an offset changes the phase differently from one sample to the next."""
    axes = dict(zip("xyz", np.eye(3), strict=True))
    if not measured.is_cut:
        return axes
    if measured.shape[2] > 1:
        return {name: axes[name] for name in "xy"}
    across = unit_vectors(90, measured.phi_deg[0])[0]
    name = next((name for name in "xy" if abs(across @ axes[name]) > 1 - 1e-9), "across")
    return {name: axes.get(name, across), "z": axes["z"]}


@dataclass(frozen=True)
class Centre:
    """An offset along each of the visible axes, and the rms phase that it leaves."""

    offset_m: Floats
    sigma_m: Floats
    rms_deg: float


def phase_centre(measured: Pattern, product: Complexes, weight: Floats) -> Centre:
    """The offset d whose phase k r·d best explains the angle of `product`, with a free phase at each frequency.

    The phase may wrap any number of times, but by less than half a turn between neighbouring samples.
    """
    along = (
        unit_vectors(measured.theta_deg[:, None], measured.phi_deg)[0] @ np.array([*visible_axes(measured).values()]).T
    )
    basis = 2 * np.pi / LIGHT_SPEED_M_S * measured.frequency_hz[:, None, None] * np.moveaxis(along, -1, 0)[:, None]
    basis = basis - np.array([np.nan_to_num(mean(part, weight, DIRECTIONS)) for part in basis])
    phase, used = np.nan_to_num(np.angle(product)), weight > 0
    normal, pull = np.zeros((len(basis),) * 2), np.zeros(len(basis))
    for axis in (-2, -1):
        step = np.diff(basis, axis=axis).reshape(len(basis), -1)
        both = np.minimum(np.delete(weight, 0, axis), np.delete(weight, -1, axis)).ravel()
        normal += (step * both) @ step.T
        pull += (step * both) @ np.angle(np.exp(1j * np.diff(phase, axis=axis))).ravel()
    offset = np.linalg.pinv(normal, rcond=1e-10) @ pull
    rows = basis[:, used]
    inverse = np.linalg.pinv((rows * weight[used]) @ rows.T, rcond=1e-12)
    influence = inverse @ rows * weight[used]
    for _ in range(6):
        rest = np.exp(1j * (phase - np.tensordot(offset, basis, 1)))
        left = np.angle(rest * np.exp(-1j * constant_phase(rest, weight)))
        offset = offset + influence @ left[used]
    lost = len(basis) + used.any(axis=DIRECTIONS).sum()
    inflation = redundancy(np.where(used, left * np.sqrt(weight), np.nan)) * used.sum() / max(used.sum() - lost, 1)
    sigma = np.sqrt(inflation * influence**2 @ left[used] ** 2)
    if np.linalg.matrix_rank(inverse) < len(basis):
        sigma = np.full(len(basis), np.inf)
    return Centre(offset, sigma, float(np.degrees(np.sqrt(mean(left**2, weight)))))
