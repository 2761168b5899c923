"""A pattern's values in directions other than its own. Fields are interpolated, never decibels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from antrange._core.units import Array, Floats, wrap_deg
from antrange.pattern._axis import SAME_DEG, Stencil, average, merge, merge_circle, stencils
from antrange.pattern._carrier import following_phase
from antrange.pattern._frames import fold
from antrange.pattern._polarisation import REVERSING, turn

if TYPE_CHECKING:
    from antrange.pattern._pattern import Pattern


@dataclass(frozen=True)
class Grid:
    """A pattern's arrays on distinct rising angles."""

    theta_deg: Floats
    phi_deg: Floats
    fields: dict[str, Array]
    layers: dict[str, Array]


def _reverses(name: str, values: Array) -> bool:
    return name in REVERSING and np.iscomplexobj(values)


def _mapped(grid: Grid, theta: Floats, phi: Floats, change: Callable[[Array], Array]) -> Grid:
    fields = {name: change(values) for name, values in grid.fields.items()}
    return Grid(theta, phi, fields, {name: change(values) for name, values in grid.layers.items()})


def _without_repeats(grid: Grid) -> Grid:
    theta, rows = merge_circle(grid.theta_deg)
    phi, columns = merge_circle(grid.phi_deg)

    def merged(values: Array) -> Array:
        if len(theta) < len(rows):
            values = average(values.swapaxes(1, 2), rows, len(theta)).swapaxes(1, 2)
        return values if np.array_equal(phi, grid.phi_deg) else average(values, columns, len(phi))

    return _mapped(grid, theta, phi, merged)


def own_grid(pattern: "Pattern") -> Grid:
    """The pattern as it was laid out, with angles a turn apart made one."""
    return _without_repeats(Grid(pattern.theta_deg, pattern.phi_deg, dict(pattern.fields), dict(pattern.layers)))


def _weighted(values: Array, rows: Stencil, columns: Stencil) -> Array:
    total = np.zeros((len(values), rows.index.shape[1]), dtype=values.dtype)
    for row, row_weight in zip(rows.index, rows.weight, strict=True):
        for column, column_weight in zip(columns.index, columns.weight, strict=True):
            weight = row_weight * column_weight
            if weight.any():
                # A sample with no weight must not pass its NaN on.
                with np.errstate(invalid="ignore"):
                    total += np.where(weight == 0, 0, values[:, row, column] * weight)
    return total


def _interpolated(grid: Grid, theta: Floats, phi: Floats) -> tuple[dict[str, Array], dict[str, Array]]:
    (rows, cubic_rows), (columns, cubic_columns) = (
        stencils(grid.theta_deg, theta),
        stencils(grid.phi_deg, phi),
    )
    plain = (cubic_rows, cubic_columns)
    turning = following_phase([values for values in grid.fields.values() if np.iscomplexobj(values)], *plain)
    fields = {}
    for name, values in grid.fields.items():
        linear = _weighted(values, rows, columns)
        cubic = _weighted(values, *(turning if np.iscomplexobj(values) else plain))
        poor = np.isnan(cubic) if np.iscomplexobj(values) else ~(cubic >= 0)
        silent = values == 0
        if silent.any():
            # Beside the edge of a ground plane's shadow a cubic would ring.
            spread = [replace(stencil, weight=np.abs(stencil.weight)) for stencil in plain]
            poor |= _weighted(_shadow(silent).astype(float), *spread) > 0
        fields[name] = np.where(poor, linear, cubic)
    return fields, {name: _weighted(values, rows, columns) for name, values in grid.layers.items()}


def _shadow(silent: Array) -> Array:
    """Zeros that go on along θ, as against nulls."""
    beside = np.roll(silent, 1, axis=1) | np.roll(silent, -1, axis=1)
    return np.asarray(silent & beside & ~silent.all(axis=1, keepdims=True))


def folded(pattern: "Pattern") -> Grid:
    """The pattern with θ in [0, 180] and each direction once, whichever way it was laid out."""
    grid = own_grid(pattern)
    if grid.theta_deg[0] >= 0 and grid.theta_deg[-1] <= 180 + SAME_DEG:
        return grid
    theta = merge(fold(grid.theta_deg, 0)[0])[0]
    both = np.meshgrid(np.concatenate([theta, -theta]), grid.phi_deg, indexing="ij")
    fields, layers = _interpolated(grid, both[0].ravel(), both[1].ravel())

    def side_by_side(name: str, values: Array) -> Array:
        near, far = values.reshape(len(values), 2, len(theta), -1).swapaxes(0, 1)
        return np.concatenate([near, -far if _reverses(name, values) else far], axis=-1)

    fields = {name: side_by_side(name, values) for name, values in fields.items()}
    layers = {name: side_by_side("", values) for name, values in layers.items()}
    phi = np.concatenate([grid.phi_deg, grid.phi_deg + 180]) % 360
    off_pole = np.abs(np.sin(np.radians(theta))) > 1e-4
    seen = ~np.isnan(next(iter(fields.values()))[:, off_pole]).all(axis=(0, 1))
    seen |= not seen.any()
    return _without_repeats(_mapped(Grid(theta, phi, fields, layers), theta, phi[seen], lambda v: v[..., seen]))


def sample(pattern: "Pattern", theta_deg: Floats, phi_deg: Floats) -> tuple[dict[str, Array], dict[str, Array]]:
    """Fields and layers, each (frequencies, directions), NaN wherever the pattern has no data."""
    grid = own_grid(pattern) if pattern.is_cut else folded(pattern)
    fields, layers = _interpolated(grid, theta_deg, phi_deg)

    def fill(chosen: Array, theta: Floats, phi: Floats, change: Callable[[dict[str, Array]], None]) -> None:
        more_fields, more_layers = _interpolated(grid, theta, phi)
        change(more_fields)
        for whole, more in ((fields, more_fields), (layers, more_layers)):
            for name, values in whole.items():
                values[:, chosen] = np.where(np.isnan(values[:, chosen]), more[name], values[:, chosen])

    def missing() -> Array:
        return np.asarray(np.isnan(next(iter(fields.values()))).any(axis=0))

    def reverse(more: dict[str, Array]) -> None:
        more.update({name: -values for name, values in more.items() if _reverses(name, values)})

    # The same direction, named from the other side of the pole.
    if (chosen := missing()).any():
        fill(chosen, -theta_deg[chosen], phi_deg[chosen] + 180, reverse)
    # A pole is one direction, whatever φ it was stored under.
    for pole, sense in ((0.0, 1), (180.0, -1)):
        chosen = missing() & (np.abs(wrap_deg(theta_deg - pole)) <= SAME_DEG)
        if chosen.any() and (stored := _pole_phi(grid, pole)) is not None:
            twist = sense * (phi_deg[chosen] - stored)
            theta, phi = np.full(chosen.sum(), pole), np.full(chosen.sum(), stored)
            fill(chosen, theta, phi, lambda more, twist=twist, pole=pole: _at_pole(more, twist, pole))  # type: ignore[misc]
    return fields, layers


def _pole_phi(grid: Grid, pole: float) -> float | None:
    rows = np.abs(wrap_deg(grid.theta_deg - pole)) <= SAME_DEG
    known = ~np.isnan(next(iter(grid.fields.values()))[:, rows]).all(axis=(0, 1))
    return float(grid.phi_deg[known][0]) if known.any() else None


def _at_pole(fields: dict[str, Array], twist_deg: Floats, pole: float) -> None:
    kept = fields.keys() & ({"co", "cross"} if pole == 0 else set())
    unchanged = {name: fields[name] for name in kept}
    turned = twisted(fields, twist_deg) | unchanged
    fields.update({name: turned.get(name, values * np.nan) for name, values in fields.items()})


def twisted(fields: dict[str, Array], twist_deg: Floats) -> dict[str, Array]:
    """The fields in a θ-φ basis turned by an angle. A lone linear component can't follow, and is left out."""
    result = {name: values for name, values in fields.items() if name in ("total", "dominant", "opposite")}
    if all(np.iscomplexobj(fields.get(name, 0)) for name in ("theta", "phi")):
        result["theta"], result["phi"] = turn(fields["theta"], fields["phi"], twist_deg)
    for name, sign in (("rhcp", -1j), ("lhcp", 1j)):
        if name in fields:
            phased = np.iscomplexobj(fields[name])
            result[name] = fields[name] * np.exp(sign * np.radians(twist_deg)) if phased else fields[name]
    return result
