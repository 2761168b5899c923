"""Files that hold several patterns: joining those that differ only in frequency, and choosing among the rest."""

from collections.abc import Sequence

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats, from_db, hertz
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.pattern._pattern import Pattern, check_size


def _stacked(parts: Sequence[Pattern]) -> Pattern:
    if len(parts) == 1:
        return parts[0]
    check_size(sum(part.shape[0] for part in parts), *parts[0].shape[1:])
    return parts[0].replace(
        frequency_hz=np.concatenate([part.frequency_hz for part in parts]),
        fields={key: np.concatenate([part.fields[key] for part in parts]) for key in parts[0].fields},
        layers={key: np.concatenate([part.layers[key] for part in parts]) for key in parts[0].layers},
    )


def chosen(labels: Sequence[str], file: File, options: ReadOptions, usual: int = 0) -> int:
    """The index of the block that the user asked for, else of the usual one, with a warning that there are more."""
    listed = "; ".join(f"{number}: {label}" for number, label in enumerate(labels[:8], 1)) + "; …" * (len(labels) > 8)
    if options.block is not None:
        if options.block > len(labels):
            raise InputError(f"there is no block {options.block}; it holds {listed}")
        return options.block - 1
    if len(labels) > 1:
        warn(f"{file.name} holds {len(labels)} patterns ({listed}); number {usual + 1} was read. Choose with --block N")
    return usual


def joined(parts: Sequence[Pattern], file: File, options: ReadOptions) -> Pattern:
    """One pattern from a file's one-frequency parts. Of several that can't be joined, the largest is the usual."""
    if stated := options.frequencies_hz:
        if len(stated) != len(parts) or len(set(stated)) < len(stated):
            raise InputError(f"holds {len(parts)} sets, so --frequencies needs {len(parts)} different values")
        parts = [part.replace(frequency_hz=frequency) for part, frequency in zip(parts, stated, strict=True)]
    blocks: dict[tuple[object, ...], list[Pattern]] = {}
    seen: dict[tuple[object, ...], int] = {}
    for part in parts:
        frequency = float(np.nan_to_num(part.frequency_hz[0]))
        kind = (part.theta_deg.tobytes(), part.phi_deg.tobytes(), part.level, part.name, *part.fields, not frequency)
        seen[kind, frequency] = seen.get((kind, frequency), 0) + 1
        blocks.setdefault((kind, seen[kind, frequency]), []).append(part)
    groups = list(blocks.values())

    def label(group: list[Pattern]) -> str:
        band = hertz(group[0].frequency_hz[0]) if len(group) == 1 else f"{len(group)} frequencies"
        return f"{group[0].name[:40]} {group[0].shape[1]} θ x {group[0].shape[2]} φ at {band}".strip()

    def merit(at: int) -> tuple[bool, int]:
        wanted = options.frequency_hz or np.nan
        held = any(abs(part.frequency_hz[0] / wanted - 1) < 0.005 for part in groups[at])
        return held, groups[at][0].shape[1] * groups[at][0].shape[2]

    if len(groups) > 1 and options.block is None and np.isnan(parts[0].frequency_hz[0]):
        warn(f"{file.name} states no frequencies; give one for each set with --frequencies to read them all")
    return _stacked(
        groups[chosen([label(group) for group in groups], file, options, max(range(len(groups)), key=merit))]
    )


def scaled_to(first: Array, second: Array, total_db: Floats) -> tuple[Array, Array]:
    """Two components, scaled sample by sample so that together they have a level."""
    size = np.hypot(np.abs(first), np.abs(second))
    scale = np.where(size == 0, 0, from_db(total_db) / size)
    return first * scale, second * scale
