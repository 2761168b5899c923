"""Several files as one pattern: a file for each angle, cut, frequency or polarisation."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from antrange._core.errors import InputError, naming
from antrange._core.units import Array, Floats
from antrange.formats._cells import tidy
from antrange.formats._cuts import from_rows
from antrange.formats._file import File
from antrange.formats._headings import component_in
from antrange.formats._options import ReadOptions, fixed_angle
from antrange.formats._plain import linear_names
from antrange.formats._registry import UnrelatedFiles
from antrange.formats._touchstone import read_sweep
from antrange.formats._units import DEGREES, HERTZ, frequency_in
from antrange.pattern._pattern import Pattern

_NUMBER = re.compile(
    r"(?P<sign>minus_?|neg_?|(?:(?<![a-z])|(?<=theta)|(?<=phi)|(?<=az)|(?<=el))[mnp]|[-+]*)"
    r"(?P<digits>\d{1,20}(?:[.,p]\d{1,9})?)"
    r"(?:[ _]?(?:(?P<unit>deg(?:rees?)?|°|grad|rad)|(?P<other>[kmg]?hz|[cm]m|dbm?))(?![a-z]))?"
)
_LABELS = {
    "theta": "theta|th|t",
    "phi": "phi|ph|roll",
    "elevation": "el|elev|elevation",
    "azimuth": "az|azi|azim|azimuth",
    "source": "pol|source",
    "angle": "angle|ang|pos|position|rot|deg",
}
# A larger number in a name is a date, a frequency or a motor's steps.
_MOST_DEG = 720
_DECIMAL = r"\d+(?:\.\d+)?"
_EXAMPLE = "such as az_-30.s2p or theta010_phi090_V.s2p"


def _role(before: str, found: re.Match[str]) -> str:
    word = re.split(r"[^a-z]", before.rstrip(" _=-"))[-1]
    return next(
        (role for role, words in _LABELS.items() if re.fullmatch(words, word)), "angle" if found["unit"] else ""
    )


def _signed(found: Sequence[re.Match[str]]) -> Floats:
    """A hyphen that every name has is a separator, not a minus sign."""
    hyphens = np.array([number["sign"].count("-") for number in found])
    joined = hyphens.min() > 0 and all(n.start() > 0 and n.string[n.start() - 1].isalnum() for n in found)
    minus = (hyphens > joined) | [number["sign"].startswith(("m", "n")) for number in found]
    sizes = np.array([float(re.sub("[,p]", ".", number["digits"])) for number in found])
    return np.where(minus, -sizes, sizes) * DEGREES.get(found[0]["unit"], 1) + 0.0


def _counts(values: Floats) -> bool:
    """Whether numbers only count the files."""
    distinct = np.unique(values)
    return bool(distinct[0] in (0, 1) and (np.diff(distinct) == 1).all() and distinct[-1] not in (90, 180, 359, 360))


def angles_in(names: Sequence[str], counting: bool = False) -> dict[str, Floats]:
    """The angles in files' names, by role. Numbers that only count the files are angles only if `counting`."""
    stems = [tidy(Path(name).stem.lower()) for name in names]
    numbers = [list(_NUMBER.finditer(stem)) for stem in stems]
    for name, own in zip(names, numbers, strict=True):
        if len(own) != len(numbers[0]) or not own:
            raise UnrelatedFiles(f"{name}: the files' names should all give their angles in one way, {_EXAMPLE}")
    axes: dict[str, Floats] = {}
    unlabelled = []
    for at, found in enumerate(zip(*numbers, strict=True)):
        role = _role(stems[0][numbers[0][at - 1].end() if at else 0 : found[0].start()], found[0])
        values = _signed(found)
        if found[0]["other"] or np.abs(values).max() > _MOST_DEG:
            continue
        if role and (role not in axes or np.ptp(axes[role]) == 0):
            axes[role] = values
        elif np.ptp(values) > 0:
            unlabelled.append(values)
    if not any(np.ptp(values) for role, values in axes.items() if role != "source") and unlabelled:
        angles = [values for values in unlabelled if not _counts(values)] or (unlabelled if counting else [])
        if len(angles) != 1:
            fix = "Label them" if angles else "If they are degrees, say so with --unit angle=deg, or label them"
            raise UnrelatedFiles(f"{names[0]}: it isn't clear which numbers in the names are angles. {fix}, {_EXAMPLE}")
        axes["angle"] = angles[0]
    return axes


def _components(names: Sequence[str], source_deg: Floats | None) -> list[str]:
    if source_deg is not None and set(source_deg.tolist()) <= {0, 90}:
        return ["phi" if angle else "theta" for angle in source_deg]
    # "theta" and "phi" before a number label an angle.
    words = [re.sub(r"(?<![a-z])(theta|phi|ph)[ _=+mnp-]*\d", "_", Path(name).stem.lower()) for name in names]
    found = [component_in("_".join(re.findall("[a-z]+", text))) or "total" for text in words]
    return found if len(set(found)) > 1 else ["total"] * len(names)


def _parameter(s: Array, wanted: str | None) -> Array:
    ports = s.shape[1]
    if wanted is None:
        return s[:, 0, 0] if ports == 1 else s[:, 1, 0] if s[:, 1, 0].any() else s[:, 0, 1]
    if not (found := re.fullmatch(r"[sS]([1-9])([1-9])", wanted)) or max(map(int, found.groups())) > ports:
        raise InputError(f"has {ports} ports, and so no {wanted!r}; give --column an S-parameter such as S21")
    return s[:, int(found[1]) - 1, int(found[2]) - 1]


def touchstone_set(files: Sequence[File], options: ReadOptions) -> Pattern:
    """A pattern from one sweep for each angle."""
    names = [file.name for file in files]
    axes = angles_in(names, "angle" in options.units)
    theta = axes.get("theta", 90 - axes["elevation"] if "elevation" in axes else None)
    phi = axes.get("phi", axes.get("azimuth"))
    if "angle" in axes and (theta is None or phi is None):
        theta, phi = (axes["angle"], phi) if theta is None else (theta, axes["angle"])
    if theta is None and phi is None:
        raise UnrelatedFiles(f"{names[0]}: the files' names should give their angles, {_EXAMPLE}")
    meta = {"plane_stated": False} if theta is None or phi is None else {}
    conical = fixed_angle(options.plane)[0] == "theta" if options.plane else phi is not None
    theta, phi = (np.full(len(files), usual) if own is None else own for own, usual in ((theta, 90.0), (phi, 0.0)))
    components = _components(names, axes.get("source"))
    seen: dict[tuple[Any, ...], str] = {}
    traces: list[Array] = []
    frequency = np.empty(0)
    for file, *place in zip(files, theta, phi, components, strict=True):
        with naming(file.path):
            if (other := seen.setdefault(tuple(place), str(file.path))) != str(file.path):
                raise InputError(f"names the same angle and polarisation as {other}")
            sweep = read_sweep(file)
            frequency = frequency if traces else sweep.frequency_hz
            if frequency.shape != sweep.frequency_hz.shape or not np.allclose(frequency, sweep.frequency_hz, 1e-8):
                raise InputError(f"its frequencies are not those of {names[0]}; one of them may be cut short")
            traces.append(_parameter(sweep.s, options.column))
    values, which = np.array(traces), np.array(components)[:, None]
    fields = linear_names({name: np.where(which == name, values, np.nan) for name in set(components)}, conical)
    with naming(files[0].path.parent):
        return from_rows(
            frequency, theta[:, None], phi[:, None], fields, name=files[0].path.resolve().parent.name, meta=meta
        )


def unrelated(file: File) -> UnrelatedFiles:
    return UnrelatedFiles(f"{file.path}: is not part of one recording with the other files")


def _family(file: File, part: Pattern) -> str:
    """A name without what tells the parts of one recording apart. The 2 in "horn2" is another antenna's."""
    own = [*(part.frequency_hz[0] / size for size in HERTZ.values()), part.theta_deg[0], part.phi_deg[0]]
    name = re.sub(rf"{_DECIMAL}[ _]?[kmg]?hz|(?:theta|phi)[ _=]?-?{_DECIMAL}|[rl]hcp", "", file.name.lower())
    name = re.sub(_DECIMAL, lambda n: "" if np.isclose(float(n[0]), np.abs(own), rtol=0.005).any() else n[0], name)
    return re.sub(r"[\W_]", "", name)


def merged(files: Sequence[File], parts: Sequence[Any]) -> Pattern:
    """One pattern from files that each hold other frequencies, cuts or polarisations of it."""
    kinds = set()
    for file, part in zip(files, parts, strict=True):
        if isinstance(part, Pattern):
            kinds.add((part.level, _family(file, part)))
        if not isinstance(part, Pattern) or len(kinds) > 1:
            raise unrelated(file)
    stated = [frequency_in(file.name) for file in files]
    if all(np.isnan(part.frequency_hz[0]) for part in parts) and None not in stated:
        parts = [part.replace(frequency_hz=frequency) for part, frequency in zip(parts, stated, strict=True)]
    planes = [re.search(r"phi[ _=]?(-?\d{1,3}(?:\.\d+)?)", Path(file.name).stem.lower()) for file in files]
    if all(part.meta.get("plane_stated") is False and part.shape[2] == 1 for part in parts) and all(planes):
        parts = [
            part.replace(phi_deg=float(plane[1]), meta={}) for part, plane in zip(parts, planes, strict=True) if plane
        ]
    grids = [np.meshgrid(part.frequency_hz, part.theta_deg, part.phi_deg, indexing="ij") for part in parts]
    frequency, theta, phi = (np.concatenate([grid[axis].ravel() for grid in grids]) for axis in range(3))

    def column(group: str, key: str) -> Array:
        return np.concatenate([getattr(p, group).get(key, np.full(p.shape, np.nan)).ravel() for p in parts])

    fields, layers = (
        {key: column(group, key) for p in parts for key in getattr(p, group)} for group in ("fields", "layers")
    )
    meta = {key: value for key, value in parts[0].meta.items() if all(p.meta.get(key) == value for p in parts)}
    if 0 < np.isnan(frequency).sum() < len(frequency):
        raise unrelated(files[-1])
    known = {key: np.where(np.isnan(values), np.nan, 1.0) for key, values in fields.items()}
    with naming(files[0].path):
        held = from_rows(frequency, theta, phi, known).fields
        if all(np.nansum(held[key]) == np.nansum(known[key]) for key in known):
            return from_rows(
                frequency, theta, phi, fields, layers=layers, level=parts[0].level, name=parts[0].name, meta=meta
            )
    raise unrelated(files[-1])
