"""Duven: the gain and phase of cavity antennas on a cylinder."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from antrange._core.units import steps, wavenumber, wrap_deg
from antrange.models._cylinder_slot import CylinderSlot
from antrange.pattern._phase import phase_centre, unwrap_phase
from antrange.report._document import Plot, Text
from antrange.report._maps import plot_contours
from antrange.report._models import plot_phase_residual, plot_total_phase, plot_twist
from antrange.report._style import legend, line
from antrange.studies._papers._rows import Part, Row

L1_HZ = 1575.42e6

# Title, orientation and component of the paper's four cases.
CASES = (
    ("circumferential Eθ", "circumferential", "theta"),
    ("axial Eφ", "axial", "phi"),
    ("circumferential Eφ", "circumferential", "phi"),
    ("circumferential LHCP", "circumferential", "lhcp"),
)
_KA = "The paper doesn't state ka. 19 is inferred from this figure, so only the two slots' likeness is a check."


def slot(ka: float, orientation: str = "circumferential") -> CylinderSlot:
    return CylinderSlot(frequency_hz=L1_HZ, radius_m=ka / wavenumber(L1_HZ), orientation=orientation)


def _maps(orientation: str, component: str, figure: Figure) -> None:
    pattern = slot(19, orientation).pattern(steps(2, 178, 1), steps(-180, 180, 1))
    left, right = figure.subplots(1, 2)
    plot_contours(pattern, left, polarisation=component, range_db=60, top_db=6)
    plot_total_phase(pattern, right, component=component)


def _phase_cuts(figure: Figure) -> None:
    phi = steps(-180, 180, 0.5)
    for ax, (title, orientation, component) in zip(figure.subplots(2, 2).flat, CASES, strict=True):
        antenna, theta = slot(19, orientation), (30, 60, 75)
        model = antenna.shortest_path_phase_deg(theta, phi, component)
        for index, true in enumerate(model + antenna.phase_residual_deg(theta, phi, component)):
            ax.plot(phi, true, label=f"θ = {theta[index]}°", **line(index))
        ax.set(title=title, xlabel="φ (°)", ylabel="Total phase (°)", xticks=steps(-180, 180, 90))
        ax.grid(True)
    legend(figure.axes[0])


def _residuals(figure: Figure) -> None:
    for ax, (title, orientation, component) in zip(figure.subplots(2, 2).flat, CASES, strict=True):
        plot_phase_residual(slot(20, orientation), ax, component=component).set_title(title)


def _total_phase() -> Part:
    rows = []
    for title, orientation, component in CASES[:2]:
        total = unwrap_phase(slot(19, orientation).pattern(steps(2, 178, 2), steps(0, 358, 2)), component)[0]
        swing = total[44, 0] - total[44, 90]
        rows.append(Row("Figs. 2, 4", f"{title}: fall from φ = 0 to 180° at θ = 90°", 3000, swing, 150, "°", _KA))
    plots = [
        Plot(
            f"The {title} at ka = 19: directivity and total phase (its Fig. {number}).",
            partial(_maps, orientation, component),
            2.6,
        )
        for number, (title, orientation, component) in zip((2, 4, 3, 5), CASES, strict=True)
    ]
    return Part(
        "gain and total phase", rows, [*plots, Plot("Total phase round the cylinder (its Fig. 6).", _phase_cuts, 4.4)]
    )


def _bias_deg(orientation: str, weights: tuple[complex, complex], theta: float, phi: float) -> float:
    """The phase of a sum of Eθ and Eφ, less that of a point at the slot."""
    fields = slot(20, orientation).field(np.array(theta), np.array(phi), L1_HZ)
    path = 20 * np.sin(np.radians(theta)) * np.cos(np.radians(phi))
    return float(np.angle((weights[0] * fields[0] + weights[1] * fields[1]) * np.exp(-1j * path), deg=True))


def _biases() -> list[Row]:
    round_ = "circumferential"
    cases = [
        ("Eq. 16", "circumferential Eθ", -90, (round_, (1, 0), 90, 0)),
        ("Eq. 16", "axial Eφ", 90, ("axial", (0, 1), 90, 0)),
        *(
            ("Table 1", f"circumferential Eφ at θ = {theta}°, φ = {phi}°", bias, (round_, (0, 1), theta, phi))
            for theta, phi, bias in ((45, 30, 90), (45, 330, -90), (135, 30, 270), (135, 330, 90))
        ),
        ("Eq. 17", "LHCP as in Eq. 10", 0, (round_, (1j, 1), 90, 0)),
        ("Eq. 17", "RHCP as in Eq. 11", -180, (round_, (-1j, 1), 90, 0)),
    ]
    rows = [
        Row(where, f"phase bias, {what}", bias, bias + float(wrap_deg(_bias_deg(*case) - bias)), 10, "°")
        for where, what, bias, case in cases
    ]
    ratio = _bias_deg(round_, (1j, 1), 30, 45) / slot(20).twist_deg(30, 45).item()
    reason = "With Eqs. 10 and 18 as printed, the twist enters the left hand as -T and the right as +T."
    return [*rows, Row("Eq. 17", "LHCP phase over the twist T, at θ = 30°, φ = 45°", 1, ratio, 0.2, "", reason)]


def _phase_models() -> Part:
    rows, beyond = _biases(), []
    for title, orientation, component in CASES:
        antenna = slot(20, orientation)
        lit = np.nanmax(np.abs(antenna.phase_residual_deg((30, 60, 75), steps(-65, 65, 0.5), component)), axis=1)
        for theta, worst in zip((30, 60, 75), lit, strict=True):
            reason = "The error falls as ka grows, and the paper's ka is not stated; 20 is used." if worst > 10 else ""
            what = f"{title}: worst error for |φ| ≤ 65° at θ = {theta}°"
            rows.append(Row("Fig. 9", what, 10, worst, 0, "°", reason, claim="at most"))
        beyond.append(np.nanmax(np.abs(antenna.phase_residual_deg((30, 60, 75), steps(0, 180, 0.5), component))))
        rows.append(
            Row("Conclusions", f"{title}: worst error in the shadow", 100, beyond[-1], 0, "°", claim="at least")
        )
    rows.append(Row("Fig. 9", "worst error of all, given as 200 to 300°", 250, max(beyond), 50, "°"))
    antenna = slot(20)
    centre = phase_centre(antenna.pattern(), cone_deg=60, axis_deg=(90, 0))
    where = Text(
        "Within 60° of broadside, the circumferential slot's least-squares phase centre lies "
        f"{1000 * (centre.position_m[0] - antenna.radius_m):.1f} mm outside the surface at L1, and leaves "
        f"{centre.rms_deg:.2f}° ({centre.rms_mm:.2f} mm) rms."
    )
    twist = Plot("The twist at ka = 20 (its Fig. 8).", lambda figure: plot_twist(antenna, figure.add_subplot()), 2.8)
    return Part(
        "the shortest-path phase model", rows, [where, twist, Plot("The model's errors (its Fig. 9).", _residuals, 4.4)]
    )


def parts() -> list[Part]:
    return [_total_phase(), _phase_models()]
