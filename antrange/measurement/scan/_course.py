"""A plan's points, in the order in which they are taken."""

from dataclasses import dataclass, replace

import numpy as np

from antrange._core.errors import InputError, naming
from antrange._core.units import Bools, Floats, Ints, steps, wrap_deg
from antrange.instruments._mounts import MOUNTS
from antrange.instruments._specs import AxisSpec, PositionerSpec
from antrange.measurement.scan._plan import Plan, ReferenceSpec, ScanSpec

MAX_POINTS = 5_000_000

_STEP_DEG = 5.0
_SPIN_READINGS = 9
_CHANNELS = {"theta": (0.0,), "phi": (90.0,), "both": (0.0, 90.0), "co": (0.0,), "cross": (90.0,)}


@dataclass(frozen=True)
class Course:
    """Each point's direction, the angles of the mount's axes that give it, and the cut that it belongs to.

    `along` names the angle that varies along a cut: theta, phi or an axis.
    """

    theta_deg: Floats
    phi_deg: Floats
    axes: dict[str, Floats]
    cut: Ints
    reference: Bools
    along: str

    def __len__(self) -> int:
        return len(self.theta_deg)

    def targets(self, index: int) -> dict[str, float]:
        return {name: float(angles[index]) for name, angles in self.axes.items()}


def axis_column(axis: str) -> str:
    """The name of an axis's read-back among a scan's columns."""
    return "source_axis_deg" if axis == "source" else f"{axis}_deg"


def lay_course(plan: Plan, driven: tuple[str, ...]) -> Course:
    """The points of a plan, on a positioner whose `driven` axes can move."""
    course = _course(plan, plan.scan, driven)
    if plan.scan.kind == "s11":
        return replace(course, axes={})
    return course if plan.reference is None else _with_returns(course, plan, plan.reference, driven)


def positioner_for(plan: Plan) -> PositionerSpec:
    """The plan's positioner. A virtual one with no axes has GS-232s, but GRBL where whole degrees won't do."""
    spec = plan.positioner
    if plan.virtual is None or spec.axes:
        return spec
    names = tuple(name for name in MOUNTS[spec.mount].axes if name not in spec.fixed_deg)
    with naming("scan"):
        fine = {name for name, at in lay_course(plan, names).axes.items() if np.abs(at - at.round()).max() > 1e-6}
    return spec.replace(**{name: AxisSpec(driver="grbl" if name in fine else "gs232") for name in names})


def _raster(scan: ScanSpec, rest: dict[str, float]) -> dict[str, Floats]:
    """The two angles that a scan steps through: first the one that varies along a cut."""
    step = scan.step_deg or _STEP_DEG
    turn = steps(0, 360, step)[:-1]
    if scan.kind in ("axes", "s11") or (scan.kind == "point" and not (scan.theta_deg or scan.phi_deg)):
        for name in ("elevation", "roll"):
            if getattr(scan, f"{name}_deg") and name not in rest:
                raise InputError(f"{name}_deg: the mount has no such axis, only {', '.join(rest)}")
        both = {name: np.array(getattr(scan, f"{name}_deg") or [rest[name]]) for name in rest if name != "source"}
        return dict(sorted(both.items(), key=lambda item: len(item[1]) == 1))
    if scan.kind == "conical":
        return {"phi": np.array(scan.phi_deg or turn), "theta": np.array(scan.theta_deg or [90.0])}
    if scan.kind == "sphere":
        return {"theta": steps(0, 180, step), "phi": turn}
    whole = steps(-180, 180, step) if scan.kind == "cut" else [0.0]
    return {"theta": np.array(scan.theta_deg or whole), "phi": np.array(scan.phi_deg or [0.0])}


def _order(scan: ScanSpec, along: int, cuts: int, channels: int) -> tuple[Ints, Ints, Ints, Ints]:
    """For each point, its place along the cut, its cut, its channel, and its pass along a cut."""
    if (count := along * cuts * channels) > MAX_POINTS:
        raise InputError(f"{count:,} points are more than the limit of {MAX_POINTS:,}")
    sizes = {"cut": cuts, "along": along, "channel": channels}
    turn_source = "each-point" if scan.spinning else scan.turn_source or "each-cut"
    loops = ["cut", "along"]
    loops.insert(("once", "each-cut", "each-point").index(turn_source), "channel")
    index, places, passes = np.arange(count), {}, {}
    for name in reversed(loops):
        index, place = np.divmod(index, sizes[name])
        back = (index % 2 == 1) & (scan.serpentine is not False)
        places[name], passes[name] = np.where(back, sizes[name] - 1 - place, place), index
    return places["along"], places["cut"], places["channel"], passes["along"]


def _course(plan: Plan, scan: ScanSpec, driven: tuple[str, ...]) -> Course:
    mount = MOUNTS[plan.positioner.mount]
    rest = {name: plan.positioner.fixed_deg.get(name, 0.0) for name in mount.axes}
    raster = _raster(scan, rest)
    readings = scan.spin_readings or _SPIN_READINGS
    spin_step = scan.spin_step_deg or 180 / readings
    spin = [reading * spin_step for reading in range(readings)]
    channels = np.array(spin if scan.spinning else scan.source_deg or _CHANNELS[scan.polarisation or "theta"])
    sizes = [len(values) for values in raster.values()]
    along, cut, channel, passes = _order(scan, sizes[0], sizes[1], len(channels))
    angles = {name: values[index] for (name, values), index in zip(raster.items(), (along, cut), strict=True)}

    if "theta" in angles:
        theta, phi = angles["theta"], angles["phi"]
        axes = mount.to_axes(theta, phi)
    else:
        axes = dict(angles)
        theta, phi, _ = mount.to_antenna(axes, _principal_plane(axes) if "-over-" in plan.positioner.mount else None)
    twist = mount.to_antenna(axes | {"source": 0 * theta}, (theta, phi))[2]

    source = channels[channel]
    if scan.spinning and readings * spin_step < 180 - 1e-6:
        # Under half a turn at each direction, so the source turns on as the cut goes.
        source = np.arange(len(source)) * spin_step % 360
    if scan.polarisation in ("co", "cross"):
        source = source - phi
    stated = scan.polarisation or scan.source_deg
    if scan.kind != "axes" or scan.polarisation in ("theta", "phi", "co", "cross"):
        turned = np.round(source - twist, 9)
        source = np.where((turned < -180) | (turned >= 360), turned % 360, turned)
    if "source" not in driven:
        # A line is the same line half a turn on. Any other angle is left for the stage to refuse.
        same = np.abs(wrap_deg(2 * (source - rest["source"]))) < 1e-6
        source = np.where(same | (not stated), rest["source"], source)
    return Course(theta, phi, axes | {"source": source}, passes, np.zeros(len(theta), bool), next(iter(raster)))


def _principal_plane(axes: dict[str, Floats]) -> tuple[Floats, float] | None:
    """A cut of azimuth or elevation alone through boresight is named as one plane, with θ signed."""
    if "elevation" not in axes:
        return None
    if not axes["elevation"].any():
        return axes["azimuth"], 0.0
    return None if axes["azimuth"].any() else (axes["elevation"], 90.0)


def _with_returns(course: Course, plan: Plan, spec: ReferenceSpec, driven: tuple[str, ...]) -> Course:
    nearest = int(np.lexsort((np.abs(wrap_deg(course.phi_deg)), np.abs(wrap_deg(course.theta_deg))))[0])
    theta = float(course.theta_deg[nearest]) if spec.theta_deg is None else spec.theta_deg
    phi = float(course.phi_deg[nearest]) if spec.phi_deg is None else spec.phi_deg
    targets = course.targets(nearest)
    if (spec.theta_deg, spec.phi_deg, spec.source_deg) != (None, None, None):
        given = {"theta_deg": theta, "phi_deg": phi, "source_deg": spec.source_deg}
        source = targets["source"]
        targets = _course(plan, ScanSpec(kind="point", **given), driven).targets(0)
        targets["source"] = source if spec.source_deg is None else targets["source"]
    between = np.arange(0, len(course), spec.every) if spec.every else np.flatnonzero(np.diff(course.cut, prepend=-1))
    before = np.append(between, len(course))
    return Course(
        np.insert(course.theta_deg, before, theta),
        np.insert(course.phi_deg, before, phi),
        {name: np.insert(angles, before, targets[name]) for name, angles in course.axes.items()},
        np.insert(course.cut, before, -1),
        np.insert(course.reference, before, True),
        course.along,
    )
