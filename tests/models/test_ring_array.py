import mpmath
import numpy as np
import pytest
from scipy import special

from antrange import InputError
from antrange.models import RingArray, from_spec
from antrange.models.ring_array._radial import outgoing

PHI = np.arange(181.0)


def ring(kr, elements, sleeve, eps_r=2.56, fraction=0.4, **keys):
    """At a wavelength of 1 m."""
    sizes = {"radius_m": kr / (2 * np.pi), "sleeve_m": sleeve, "aperture_fraction": fraction}
    return RingArray(frequency_hz=299_792_458, elements=elements, eps_r=eps_r, **sizes, **keys)


def level(model):
    return model.pattern(90, PHI).gain_db.ravel()


def by_bessel_functions(kr, elements, sleeve, exact_up_to=np.inf, index=1.6, fraction=0.4):
    """The series from SciPy's Bessel functions, in dB from broadside, with an asymptote where they overflow."""
    outer = kr + 2 * np.pi * sleeve

    def admittance_and_transfer(order):
        ratio = index * special.h2vp(order, outer) / special.hankel2(order, outer)
        a = special.yvp(order, index * outer) - ratio * special.yv(order, index * outer)
        b = ratio * special.jv(order, index * outer) - special.jvp(order, index * outer)
        inside, outside = (a * special.jv(order, index * x) + b * special.yv(order, index * x) for x in (kr, outer))
        slope = (a * special.jvp(order, index * kr) + b * special.yvp(order, index * kr)) / index
        exact = -1j * inside / slope
        far = 1j * index**2 * kr / np.sqrt(order**2 - (index * kr) ** 2 + 0j)
        transfer = outside / slope / special.hankel2(order, outer)
        return np.where(np.isfinite(exact) & (order <= exact_up_to), exact, far), transfer

    orders = np.arange(int(1.4 * kr) + 20)
    harmonics = np.abs(orders[:, None] + elements * np.arange(-20.0, 21))
    with np.errstate(all="ignore"):
        active = (admittance_and_transfer(harmonics)[0] * np.sinc(harmonics * fraction / elements) ** 2).sum(axis=1)
        terms = admittance_and_transfer(orders + 0.0)[1] * np.sinc(orders * fraction / elements)
    terms *= np.where(orders, 2, 1) * 1j**orders / (active + active[0].conjugate())
    field = np.abs(np.cos(np.outer(np.radians(PHI), orders)) @ terms)
    return 20 * np.log10(field / field[0])


@pytest.fixture(scope="module")
def reference(shared):
    return np.loadtxt(shared / "reference" / "ring-array.csv", delimiter=",", skiprows=1).T


@pytest.mark.parametrize(("x", "order"), [(50, 0.3), (50, 53 - 6j), (50, -30 + 15j), (50, 100 - 3j), (1, 0), (5, 40)])
def test_hankel_functions_of_complex_order(x, order):
    wave = outgoing(np.array([order + 0j]), x, x, 1)
    exact = complex(mpmath.hankel2(order, x) * mpmath.exp(-0.5j * mpmath.pi * order))
    assert (wave.value * np.exp(wave.log_scale)).item() == pytest.approx(exact, rel=5e-5)


@pytest.mark.parametrize(("column", "sleeve"), [(1, 0.15), (2, 0.2)])
def test_the_series_matches_the_reference(reference, column, sleeve):
    found = level(ring(50, 100, sleeve))
    trusted = reference[column] > -60
    np.testing.assert_allclose((found - found[0])[trusted], reference[column][trusted], atol=0.03)


def test_the_large_ring_matches_exact_bessel_functions():
    found, exact = level(ring(105, 200, 0.15)), by_bessel_functions(105, 200, 0.15)
    np.testing.assert_allclose((found - found[0])[exact > -70], exact[exact > -70], atol=0.02)


def test_the_large_rings_reference_has_a_floor_from_changing_to_an_asymptote_at_order_228(reference):
    trusted = reference[3] > -60
    with_the_step = by_bessel_functions(105, 200, 0.15, exact_up_to=227)
    np.testing.assert_allclose(with_the_step[trusted], reference[3][trusted], atol=0.02)
    found = level(ring(105, 200, 0.15))
    assert np.abs(10 ** ((found - found[0]) / 20) - 10 ** (reference[3] / 20))[90:].max() < 10 ** (-60 / 20)


@pytest.mark.parametrize("keys", [(50, 100, 0.15), (20, 31, 0.3, 5, 0.9), (3, 7, 0, 1, 0.5)])
def test_what_is_not_reflected_into_any_guide_is_radiated(keys):
    model = ring(*keys)
    radiated = np.mean(10 ** (model.pattern(90, np.arange(360)).gain_db / 10))
    reflection = model.active_reflection(np.arange(model.elements))
    assert radiated == pytest.approx(1 - np.mean(np.abs(reflection) ** 2), rel=1e-4)
    assert abs(reflection[0]) < 1e-12


def test_a_large_bare_ring_tends_to_the_flat_array():
    model = ring(1500, 4000, 0, 1, 1)
    assert model.active_admittance(0).item() == pytest.approx(1, abs=1e-3)
    assert level(model)[0] == pytest.approx(10 * np.log10(2 * np.pi * 1500 / 4000), abs=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        (50, 100, 0.15),
        (105, 200, 0.15),
        (50, 100, 0, 1),
        (12, 24, 0.1),
        (200, 400, 0.25, 2.1, 0.5),
        (40, 50, 0.3, 6, 0.6),
    ],
)
def test_the_rays_follow_the_series(keys):
    series, rays = level(ring(*keys)), level(ring(*keys, method="rays"))
    assert np.sqrt(np.mean((rays - series)[series > series.max() - 40] ** 2)) < 1


def test_each_contribution_rules_where_the_paper_says():
    model = ring(50, 100, 0.15, method="rays")
    parts = model.contributions(PHI)
    np.testing.assert_allclose(sum(part.e_phi for part in parts.values()), model.pattern(90, PHI).e_phi, atol=1e-12)

    def strongest(phi, among=tuple(parts)):
        return max(among, key=lambda name: parts[name].gain_db[0, 0, phi])

    assert [strongest(phi) for phi in (0, 90, 150)] == ["space wave", "shadow boundary", "creeping waves"]
    assert strongest(10, ("surface wave", "creeping waves")) == "surface wave"


def test_the_smooth_cylinders_pole_gives_the_space_waves_null():
    assert ring(50, 100, 0, 1).space_wave_null_deg() is None
    model = ring(50, 100, 0.15)
    space = model.contributions(np.arange(30, 60, 0.1))["space wave"]
    assert model.space_wave_null_deg() == pytest.approx(space.phi_deg[space.gain_db.argmin()], abs=1.5)


def test_only_the_plane_of_the_ring_is_known():
    pattern = ring(50, 100, 0.15).pattern([0, 90, -90], [0, 180])
    assert np.isnan(pattern.gain_db[0, 1]).all()
    assert pattern.gain_db[0, 0, 1] == pytest.approx(pattern.gain_db[0, 2, 0])


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"radius_m": 0.1, "method": "rays"}, "radius_m"), ({"sleeve_m": 5}, "sleeve_m"), ({"elements": 4}, "elements")],
)
def test_impossible_rings_are_refused_by_name(changes, named):
    with pytest.raises(InputError, match=named):
        from_spec(ring(50, 100, 0.15).model_dump() | changes)
