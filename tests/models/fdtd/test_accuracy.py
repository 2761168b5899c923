"""The solver against closed forms, conservation and Meep."""

import json
import tomllib

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning
from antrange._core.units import FREE_SPACE_OHM
from antrange.models import from_spec
from antrange.models.fdtd import ChokeRing, DielectricCavity, Fdtd, PatchOnPlate
from tests.models.fdtd.closed_forms import HZ, PHI, THETA, K, beside_sphere, ring, solved, wire, worst_db, worst_field

pytestmark = pytest.mark.filterwarnings("error::antrange._core.errors.AntrangeWarning")


def free(cell_m=0.0125, ground_z_m=None, solids=None, **source):
    return Fdtd(frequency_hz=HZ, cell_m=cell_m, source=source, ground_z_m=ground_z_m, solids=solids or {})


def sphere(radius, **material):
    angles = np.linspace(0, np.pi, 91)
    return {"ball": {"points_m": np.column_stack([abs(np.sin(angles)), np.cos(angles)]) * radius, **material}}


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("a_plate", PatchOnPlate(cell_m=0.001)),
        ("b_choke_ring", ChokeRing(cell_m=0.001)),
        ("c_cavity_eps2p37", DielectricCavity(cell_m=0.001, depth_m=0.041)),
        ("d_cavity_eps2p10", DielectricCavity(cell_m=0.001, depth_m=0.041, eps_r=2.1)),
        ("c_cavity_eps2p37", "fdtd.toml"),
        ("d_cavity_eps2p10", DielectricCavity(depth_m=0.041, eps_r=2.1)),
    ],
)
def test_both_hands_agree_with_meep(shared, name, model):
    if isinstance(model, str):
        model = from_spec(tomllib.loads((shared / "specs" / model).read_text()))
    geometry = json.loads((shared / f"reference/fdtd/{name}.json").read_text())
    assert len(model.expanded().solids) == len(geometry["rectangles"])
    table = np.loadtxt(shared / f"reference/fdtd/{name}.csv", delimiter=",", skiprows=1)
    pattern, expected = model.pattern(table[:, 0], 37), table[:, 1:]
    error = abs(np.column_stack([pattern.db("rhcp").ravel(), pattern.db("lhcp").ravel()]) - expected)
    assert pattern.level == "directivity"
    assert error[expected > expected.max() - 15].max() < 0.05
    assert error[expected > expected.max() - 30].max() < 0.15


@pytest.mark.parametrize(("sense", "turn"), [("rhcp", -1j), ("lhcp", 1j), ("linear", 0)])
def test_free_ring(sense, turn):
    model = free(0.005, kind="magnetic-ring", radius_m=0.1234, z_m=0.0567, sense=sense)
    assert worst_db(solved(model), ring(0.1234, 0.0567, turn), 30) < 0.01
    assert worst_field(solved(model), ring(0.1234, 0.0567, turn)) < 1e-3


@pytest.mark.parametrize("grounded", [False, True])
@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize(("radius", "length"), [(0, 0), (0.004, 0), (0.33, 0), (0, 0.5), (0.2, 0.5)])
def test_dipoles_in_the_open_and_over_ground(radius, length, axis, grounded):
    model = free(
        ground_z_m=0 if grounded else None, kind="dipole", radius_m=radius, z_m=0.31, axis=axis, length_m=length
    )
    exact = wire((radius, 0, 0.31), axis, length, grounded)
    assert worst_db(solved(model), exact) < 0.05
    assert worst_field(solved(model), exact) < 3e-3
    assert model._solution().balance == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("radius", [0, 0.9])
def test_a_monopole_is_half_a_dipole(radius):
    model = free(ground_z_m=0.4, kind="monopole", radius_m=radius, z_m=0.4, length_m=0.25)
    assert model.pattern(90, PHI).gain_db == pytest.approx(5.161, abs=0.02)
    assert not solved(model)[:, THETA > 90].any()


def test_azimuth_turns_the_source():
    model = free(kind="dipole", radius_m=0.2, axis="x", azimuth_deg=90)
    assert worst_field(solved(model), wire((0, 0.2, 0), "y")) < 3e-3


@pytest.mark.parametrize(
    ("source", "exact"),
    [
        ({"kind": "magnetic-ring", "radius_m": 0.2, "z_m": 0.4}, ring(0.2, 0.4)),
        ({"kind": "dipole", "radius_m": 0.2, "z_m": 0.4, "axis": "y"}, wire((0.2, 0, 0.4), "y")),
    ],
)
def test_error_falls_at_second_order(source, exact):
    errors = [worst_field(solved(free(cell, **source)), exact) for cell in (0.025, 0.0125, 0.00625)]
    assert (-np.diff(np.log2(errors)) > 1.8).all()


def test_one_pulse_gives_a_band_and_the_wire_its_own_current_at_each_frequency():
    model, ratios = free(0.008, kind="dipole", length_m=0.9, z_m=0.1), np.array([0.1, 0.5, 0.75, 1, 1.4])
    for index, ratio in enumerate(ratios):
        assert worst_db(solved(model, HZ * ratios, index), wire((0, 0, 0.1), "z", 0.9, k=K * ratio), 15) < 0.05


@pytest.mark.parametrize(
    ("axis", "material"),
    [
        ("z", {"eps_r": 4}),
        ("x", {"eps_r": 3, "loss_tangent": 0.2}),
        ("z", {"eps_r": 2, "conductivity_s_m": 0.02}),
        ("x", {"eps_r": 1.5, "mu_r": 2.5, "magnetic_loss_tangent": 0.3}),
    ],
)
def test_a_sphere_follows_mie(axis, material):
    eps = material["eps_r"] * (1 - 1j * material.get("loss_tangent", 0))
    eps -= 1j * material.get("conductivity_s_m", 0) * FREE_SPACE_OHM / K
    mu = material.get("mu_r", 1) * (1 - 1j * material.get("magnetic_loss_tangent", 0))
    exact, efficiency = beside_sphere(0.25, 0.35, axis, eps, mu)
    model = free(
        0.004 if axis == "z" else 0.008,
        solids=sphere(0.25, **material),
        kind="dipole",
        axis=axis,
        **{"z_m" if axis == "z" else "radius_m": 0.35},
    )
    assert worst_db(solved(model), exact, 15) < 0.1
    assert model.efficiency() == pytest.approx(efficiency, rel=0.005)
    assert model.level == ("directivity" if len(material) == 1 else "gain")


@pytest.mark.parametrize(("axis", "place"), [("z", "z_m"), ("x", "radius_m")])
def test_a_stepped_metal_sphere_follows_mie_and_says_so(axis, place):
    model = free(0.008, solids=sphere(0.25, material="metal"), kind="dipole", axis=axis, **{place: 0.35})
    with pytest.warns(AntrangeWarning, match=r"solids.ball was moved to the grid"):
        assert worst_db(solved(model), beside_sphere(0.25, 0.35, axis)[0], 15) < 0.25


def test_the_near_field_is_that_of_a_dipole_radiating_one_watt():
    near = free(kind="dipole", radius_m=0.1, axis="y", z_m=0.05).near_field(phi_deg=30)
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    rho, z = np.meshgrid(near.rho_m, near.z_m, indexing="ij")
    offset = np.stack([rho * cos - 0.1, rho * sin, z - 0.05], -1)
    r = np.linalg.norm(offset, axis=-1, keepdims=True)
    unit, moment, kr = offset / r, np.array([0, 1.0, 0]), K * r
    wave = np.sqrt(3 * FREE_SPACE_OHM / (4 * np.pi)) * -1j * np.exp(-1j * kr) / r
    along = unit * (unit @ moment)[..., None]
    e = wave * (moment - along + (3 * along - moment) * (1 / kr**2 + 1j / kr))
    h = wave * np.cross(unit, moment) * (1 - 1j / kr) / FREE_SPACE_OHM
    away = r[..., 0] > 0.15
    for letter, exact in (("e", e), ("h", h)):
        for name, direction in (("rho", [cos, sin, 0]), ("phi", [-sin, cos, 0]), ("z", [0, 0, 1])):
            error = abs(near.fields[f"{letter}_{name}"] - exact @ direction) / np.linalg.norm(exact, axis=-1)
            assert np.median(error[away]) < 0.005
            assert error[away].max() < 0.04


def test_the_pattern_is_smooth_in_permittivity_and_in_a_face_off_the_grid():
    def field(eps_r, top):
        solids = {"slab": {"rho_m": (0, 0.4), "z_m": (0, top), "eps_r": eps_r}}
        return solved(free(0.0125, 0, solids, kind="magnetic-ring", radius_m=0.1, z_m=0.25))

    for fields in ([field(2.2 + n * 0.004, 0.15) for n in range(5)], [field(2.2, 0.1516 + n * 3e-4) for n in range(5)]):
        first, second = (abs(np.diff(fields, n, axis=0)).max() for n in (1, 2))
        assert second < 0.03 * first


def test_metal_off_the_grid_stays_where_it_is():
    """0.3 mm more depth moves this pattern by 3 % of its peak, which a grid that rounded the depth would miss."""
    coarse, fine, rounded = (
        solved(DielectricCavity(eps_r=2.1, depth_m=depth, cell_m=cell))
        for depth, cell in ((0.0407, 0.001), (0.0407, 0.0407 / 60), (0.041, 0.001))
    )
    assert worst_field(coarse, fine) < 0.15 * worst_field(rounded, fine)


def test_a_hollow_in_the_ground_filled_with_metal_is_plain_ground():
    hollow = {"rho_m": (0, 0.3), "z_m": (-0.2, 0)}
    solids = {"pit": {**hollow, "material": "air"}, "lid": {"rho_m": (0, 0.3), "z_m": (0, 0), "material": "metal"}}
    source = {"kind": "dipole", "z_m": 0.2, "axis": "x"}
    exact = wire((0, 0, 0.2), "x", grounded=True)
    assert worst_field(solved(free(0.0125, 0, solids, **source)), exact) < 3e-3
    opened = free(0.0125, 0, {"pit": solids["pit"]}, **source)
    assert worst_field(solved(opened), exact) > 0.1
    assert opened._solution().balance == pytest.approx(1, abs=0.005)


def test_the_echo_from_a_deep_coaxial_groove_is_waited_for():
    """A shorted line repeats itself every half wave, and the far field is still until the echo is back."""

    def field(depth):
        groove = {"rho_m": (0.4, 0.6), "z_m": (-depth, 0), "material": "air"}
        return solved(free(0.025, 0, {"groove": groove}, kind="dipole", z_m=0.1))

    # The half wave on this grid, by Yee's dispersion relation at a Courant number near 0.65.
    half_wave = 0.5 * (1 - (K * 0.025) ** 2 / 24 * (1 - 0.65**2))
    assert worst_db(field(0.75 + 19 * half_wave), field(0.75), 15) < 0.1


@pytest.mark.slow
def test_a_slow_guide_is_not_taken_for_a_closed_box():
    """Only the mouth radiates, so the guide's length changes nothing but the level at the source."""

    def field(length):
        solids = {
            "filling": {"rho_m": (0, 0.16), "z_m": (-length, 0), "eps_r": 9},
            "pipe": {"rho_m": (0.16, 0.16), "z_m": (-length, 0), "material": "metal"},
            "end": {"rho_m": (0, 0.16), "z_m": (-length, -length), "material": "metal"},
        }
        return abs(solved(free(1 / 120, 0, solids, kind="magnetic-ring", radius_m=0.05, z_m=0.1 - length)))

    assert worst_db(field(4), field(1)) < 0.01


@pytest.mark.parametrize(
    ("whole", "cut", "parts"),
    [
        ([(0, 0), (0.6, 0)], ((0.207, 0.333), (-0.1, 0.1)), [[(0, 0), (0.207, 0)], [(0.333, 0), (0.6, 0)]]),
        ([(0, 0), (0.6, 0)], ((0.4, 0.6), (-0.1, 0.1)), [[(0, 0), (0.4, 0)]]),
        ([(0.4, 0), (0.4, 0.6)], ((0.3, 0.5), (0.2, 0.4)), [[(0.4, 0), (0.4, 0.2)], [(0.4, 0.4), (0.4, 0.6)]]),
        ([(0, 0.2), (0, 1)], ((0, 0.1), (0.65, 0.7)), [[(0, 0.2), (0, 0.65)], [(0, 0.7), (0, 1)]]),
        ([(0, 0), (0.6, 0)], ((0.2, 0.3), (-0.1, 0)), [[(0, 0), (0.6, 0)]]),
    ],
)
def test_air_cuts_a_sheet_or_a_wire_that_it_lies_on_both_sides_of(whole, cut, parts):
    def field(*solids):
        return solved(free(0.025, None, {str(n): solid for n, solid in enumerate(solids)}, kind="dipole", z_m=0.1))

    hole = {"rho_m": cut[0], "z_m": cut[1], "material": "air"}
    whole, *parts = ({"points_m": points, "material": "metal"} for points in (whole, *parts))
    assert worst_field(field(whole, hole), field(hole, *parts)) < 1e-4


def test_a_sheet_between_two_later_solids_stays():
    sheet = {"sheet": {"rho_m": (0, 0.3), "z_m": (0, 0), "material": "metal"}}
    layers = {str(z): {"rho_m": (0, 0.4), "z_m": z, "eps_r": 1.5} for z in ((-0.1, 0), (0, 0.1))}
    first, last = (solved(free(0.02, None, s, kind="dipole", z_m=0.2)) for s in (sheet | layers, layers | sheet))
    assert worst_field(first, last) < 1e-4
