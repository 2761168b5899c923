"""The six field components round the body."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from antrange._core.units import FREE_SPACE_OHM, Complexes, Floats
from antrange.models.fdtd._far import Box
from antrange.models.fdtd._layout import COMPONENTS, COSINE, E_PHI, E_RHO, H_PHI, H_RHO, HALF, PML_RHO, PML_Z
from antrange.models.fdtd._problem import Body, prepare
from antrange.models.fdtd._run import Run
from antrange.models.fdtd._solve import combined, crew, powers, reservations, settle_orders

# Near the circle that an off-axis source lies on, the orders fade far more slowly than in the far field.
_SPARE_ORDERS = 25


@dataclass(frozen=True, eq=False)
class NearField:
    """Peak fields at the cells' centres in the half-plane at `phi_deg`, for one watt from the source.

    `fields` maps `e_rho`, `e_phi`, `e_z` (V/m) and `h_rho`, `h_phi`, `h_z` (A/m) to complex arrays of shape
    (ρ, z), which are NaN in metal. Within a few cells of the source they depend on the grid, and
    within a fifth of an off-axis source's radius from the circle that it lies on they are blurred.
    """

    frequency_hz: float
    phi_deg: float
    rho_m: Floats
    z_m: Floats
    fields: Mapping[str, Complexes]


@lru_cache(maxsize=4)
def near_field(body: Body, frequency_hz: float, phi_deg: float) -> tuple[NearField, tuple[str, ...]]:
    """The map, and the reservations about it."""
    problem = prepare(body, [frequency_hz])
    mesh, box = problem.mesh, Box(problem.mesh)
    shape = (mesh.shape[0], 6, mesh.shape[1])
    places = np.arange(np.prod(shape))
    total = np.zeros(shape, dtype=complex)
    with crew() as team:
        orders = settle_orders(problem, box, team, _SPARE_ORDERS)
        far, _, lost = powers(problem, box, orders, team)[:, 0]
        for responses in orders:
            order = responses[0].drive.order
            fields = combined(responses, lambda run: Run(problem, run.drive, team).harmonics(places, run.transform))
            fields = fields.reshape(2, *shape)
            # The grid has no use for Eφ and Hρ on the axis, where only order 1 has them.
            fields[:, 0, E_PHI], fields[:, 0, H_RHO] = (
                -fields[:, 0, E_RHO] * (order == 1),
                fields[:, 0, H_PHI] * (order == 1),
            )
            angle = order * np.radians(phi_deg - body.source.azimuth_deg)
            cosine, cos, sin = np.array(COSINE)[:, None], np.cos(angle), np.sin(angle)
            total += fields[0] * np.where(cosine, cos, sin) + fields[1] * np.where(cosine, sin, -cos)
    total *= np.sqrt(2 * FREE_SPACE_OHM / (far + lost))
    total[:, H_RHO:] /= FREE_SPACE_OHM
    inside = slice(0, -PML_RHO - 1), slice(PML_Z if mesh.ground_z is None else 0, -PML_Z)
    centred = {}
    for name, values, halves in zip(COMPONENTS, total.transpose(1, 0, 2), HALF, strict=True):
        for axis, half in enumerate(halves):
            values = values if half else (values + np.roll(values, -1, axis)) / 2
        centred[name] = np.where(problem.media.filled, np.nan, values)[inside]
        centred[name].flags.writeable = False
    rho, z = mesh.rho.centres[inside[0]], mesh.z.centres[inside[1]]
    return NearField(frequency_hz, phi_deg, rho, z, centred), reservations(problem, orders)
