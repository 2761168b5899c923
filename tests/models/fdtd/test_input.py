"""What the solver refuses, warns of and remembers."""

import json
import signal
import threading

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError, collect_notes
from antrange._core.plain import plain
from antrange.models import from_spec
from antrange.models.fdtd import ChokeRing, ClutterShield, DielectricCavity, Fdtd, PatchOnPlate, Scatterer, _run, _solve
from antrange.models.fdtd._antennas import L1_HZ, soft_slab
from antrange.models.fdtd._problem import prepare
from antrange.models.fdtd._stepper import Stepper, thread_count
from tests.models.fdtd.closed_forms import HZ, solved, wire, worst_field

pytestmark = pytest.mark.filterwarnings("ignore:cell_m. a wavelength")

RING = {"kind": "magnetic-ring", "radius_m": 0.1, "z_m": 0.04}
BLOCK = {"rho_m": (0, 0.3), "z_m": (-0.1, 0)}


def metal(rho, z):
    return {"rho_m": rho, "z_m": z, "material": "metal"}


def model(solids=None, source=RING, **keys):
    return Fdtd(**{"frequency_hz": HZ, "cell_m": 0.02, "source": source, "solids": solids or {}, **keys})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solids": {"a": BLOCK}}, "solids.a: needs material"),
        ({"solids": {"a": {**BLOCK, "epsr": 2}}}, "did you mean 'eps_r'"),
        ({"solids": {"a": {**BLOCK, "eps_r": 0.5}}}, "solids.a.eps_r"),
        ({"solids": {"a": {**BLOCK, "material": "metal", "eps_r": 2}}}, "metal takes no eps_r"),
        ({"solids": {"a": {"rho_m": (0, 1), "eps_r": 2}}}, "both rho_m and z_m"),
        ({"solids": {"a": metal((0.3, 0.1), (0, 1))}}, "rho_m should go from low to high"),
        ({"solids": {"a": metal((-0.3, 0.3), (0, 1))}}, "negative ρ"),
        ({"solids": {"a": metal((0.3, 0.3), (1, 1))}}, "no size"),
        ({"solids": {"a": {"rho_m": (0, 1), "z_m": (0, 0), "eps_r": 2}}}, "no thickness"),
        ({"solids": {"a": {"points_m": [(0, 0), (1, 1), (1, 0), (0, 2)], "eps_r": 2}}}, "crosses itself"),
        ({"solids": {"a": {**BLOCK, "eps_r": 80}}}, r"wavelength in solids.a .* only 5.59 cells"),
        ({"solids": {"a": {**BLOCK, "conductivity_s_m": 5.8e7}}}, 'solids.a: .* material = "metal"'),
        ({"solids": {"a": metal((0, 0.3), (0, 0.1))}}, "source: lies inside metal"),
        ({"solids": {"a": metal((0, 0.3), (-0.1, 0)), "b": metal((0.301, 0.4), (-0.1, 0))}}, "close the gap of 1 mm"),
        ({"solids": {"a": metal((0, 0.3), (0, 0)), "b": metal((0, 0.2), (0.002, 0.002))}}, "close the gap of 2 mm"),
        (
            {
                "solids": {
                    "a": metal((0, 0.3), (-0.1, 0.2)),
                    "b": {"rho_m": (0, 0.2), "z_m": (0, 0.1), "material": "air"},
                }
            },
            "radiates nothing",
        ),
        ({"solids": {"a": metal((0, 3e3), (-3e3, 0))}}, r"grid of [\d,]+ x [\d,]+, which needs [\d,.]+ GB"),
        ({"solids": {"a": metal((0, 1e300), (-1, 0))}}, "solids.a.rho_m.1: should be less"),
        ({"solids": {"a": metal((0, 0.3), (0, 0))}, "frequency_hz": 1575.42, "cell_m": None}, "frequencies in hertz"),
        ({"cell_m": 1e-12}, "limit is 50,000"),
        ({"frequency_hz": 1575.42}, "is the frequency in hertz"),
        ({"ground_z_m": 0.1}, "source: lies inside metal"),
        ({"ground_z_m": 0, "source": {"kind": "dipole", "axis": "x"}}, "radiates nothing"),
        ({"ground_z_m": 0, "source": {"kind": "dipole", "axis": "y", "radius_m": 0.2}}, "radiates nothing"),
        (
            {"source": {"kind": "dipole", "length_m": 0.5}, "solids": {"a": metal((0, 1), (0.1, 0.1))}},
            "through a sheet",
        ),
        ({"source": {"kind": "magnetic-ring"}}, "needs a radius_m"),
        ({"source": {"kind": "monopole"}}, "needs a length_m"),
        ({"source": {"kind": "dipole", "sense": "rhcp"}}, "takes no sense"),
        ({"source": {"kind": "dipole", "radius_m": 60}}, "azimuthal orders"),
    ],
)
def test_bad_specs_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        model(**keys).pattern(0, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Scatterer(frequency_hz=HZ, tilt_deg=30), "tilt_deg"),
        (lambda: Scatterer(frequency_hz=HZ, shape="cone", tilt_deg=80), "sides meet"),
        (lambda: Scatterer(frequency_hz=HZ, plate_radius_m=0.7), "plate_radius_m"),
        (lambda: Scatterer(frequency_hz=HZ, feed_height_m=0.1), "feed_height_m"),
        (lambda: DielectricCavity.from_slab(1), "eps_r above 1"),
        (lambda: ChokeRing(rings=0), "rings"),
        (lambda: model().near_field(frequency_hz=-1), "frequency_hz"),
    ],
)
def test_bad_antennas_are_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solids": {"a": {**BLOCK, "eps_r": 9}}}, "wavelength in solids.a .* only 16.7 cells"),
        ({"solids": {"a": metal((0, 0.3), (-0.001, 0))}}, "solids.a is thinner than .* sheet"),
        (
            {"solids": {"a": metal((0, 0.3), (-0.1, 0)), "b": metal((0.4, 0.5), (-0.1, 0.002))}},
            "was moved to the grid by 1 mm",
        ),
        ({"solids": {"a": metal((0, 0.2), (-0.1, 0)), "b": {**BLOCK, "eps_r": 2}}}, "solids.a has no effect"),
        ({"solids": {"a": metal((0, 0.2), (-0.05, -0.05)), "b": {**BLOCK, "eps_r": 2}}}, "solids.a has no effect"),
        ({"source": {**RING, "z_m": -0.05}, "solids": {"a": {**BLOCK, "loss_tangent": 0.1}}}, "depends on the grid"),
        ({"source": {"kind": "monopole", "length_m": 0.25}}, "stands on no metal"),
        (
            {"source": {"kind": "dipole", "z_m": -0.05}, "solids": {"a": {**BLOCK, "loss_tangent": 0.1}}},
            "depends on the grid",
        ),
    ],
)
def test_reservations_are_given_again_from_the_cache(keys, message):
    for _ in range(2):
        with pytest.warns(AntrangeWarning, match=message), collect_notes() as notes:
            model(**keys).pattern(0, 0)
        assert notes


def test_a_large_body_needs_finer_cells_than_a_small_one():
    (note,) = prepare(model({"a": metal((0, 20), (-0.1, 0))}, cell_m=0.025)._body(), [HZ]).notes
    assert "a wave lags by up to 15°" in note


@pytest.mark.parametrize(
    ("radius", "eps_r", "cell"), [(1, 1, 1 / 200), (0.1, 1, 0.14 / 30), (3, 1, 0.01), (1, 25, 1 / 400)]
)
def test_the_default_cell(radius, eps_r, cell):
    body = model({"a": {**BLOCK, "rho_m": (0, radius), "eps_r": eps_r}}, cell_m=None)._body()
    problem = prepare(body, [HZ])
    assert (problem.cell_m, problem.notes) == (pytest.approx(cell), ())


def test_a_run_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(_run, "MAX_PERIODS", 4)
    shield = ClutterShield(frequency_hz=HZ, radius_m=3, height_m=2.01, cell_m=0.025)
    with pytest.warns(AntrangeWarning, match="had not settled"):
        shield.pattern(0, 0)


def test_a_sharp_resonance_is_predicted_as_a_long_run_finds_it(monkeypatch):
    def series():
        choke = ChokeRing(frequency_hz=1.363e9, cell_m=0.003)
        return _solve._solve(choke._body(), [choke.frequency_hz])[0]

    quick = series()
    # The plain Fourier sum of a record long enough for the grooves to ring down.
    monkeypatch.setattr(_run, "closing_window", lambda record, driven, turns: np.ones((1, len(record))))
    plain_sum = series()
    assert plain_sum.periods > 8 * quick.periods
    assert worst_field(quick.far.series, plain_sum.far.series) < 3e-4


def test_resonances_that_crowd_together_are_summed_for_ever():
    rng = np.random.default_rng(1)
    poles = np.exp(1j * np.linspace(1.2, 2, 41) - 1e-4)
    residues = rng.normal(size=(41, 200)) + 1j * rng.normal(size=(41, 200))
    record, turn = (poles ** np.arange(900)[:, None] @ residues).real, 1.61
    exact = sum(
        1 / (1 - p * np.exp(-1j * turn)) @ r / 2 for p, r in ((poles, residues), (poles.conj(), residues.conj()))
    )
    window = _run.closing_window(record, 0, np.array([turn]))[0]
    assert worst_field(window * np.exp(-1j * turn * np.arange(900)) @ record, exact) < 1e-5


@pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")
@pytest.mark.parametrize("height", [0.001, -0.001])
def test_a_source_against_a_sheet_stays_on_its_own_side(height):
    sign = np.sign(height)
    sheet, slab = (
        model({"a": metal((0, 0.5), sorted((0, -sign * depth)))}, {**RING, "z_m": height})
        .pattern([0, 180], 0)
        .gain_db.ravel()
        for depth in (0, 0.02)
    )
    assert sheet == pytest.approx(slab, abs=1)
    assert sign * (sheet[0] - sheet[1]) > 8


@pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")
@pytest.mark.parametrize("thickness", [0, 0.001])
def test_thin_slanted_metal_has_no_holes(thickness):
    points = [(0, 0.37), (0.53, 0), (0.53 + thickness, 0), (0, 0.37 + thickness)][: 4 if thickness else 2]
    with pytest.raises(InputError, match="radiates nothing"):
        model({"tent": {"points_m": points, "material": "metal"}}, ground_z_m=0).pattern(0, 0)


def test_a_wire_of_solids_is_fed_by_a_short_dipole_in_its_gap():
    arms = {"upper": metal((0, 0), (0.005, 0.24)), "lower": metal((0, 0), (-0.24, -0.005))}
    fed = model(arms, {"kind": "dipole"}, cell_m=0.01)
    assert worst_field(abs(solved(fed)), abs(wire((0, 0, 0), "z", 0.5))) < 0.01


def test_equal_models_share_one_solution_and_a_band_shares_one_run(monkeypatch):
    runs = []
    monkeypatch.setattr(_solve, "_solve", lambda *job, solve=_solve._solve: runs.append(job[1]) or solve(*job))
    first = model({"a": {**BLOCK, "eps_r": 1.2345}})
    band = first.pattern(frequency_hz=HZ * np.array([0.9, 1, 1.1]))
    again = from_spec(json.loads(json.dumps(plain(first))))
    e_theta, _ = again.field(np.array([10.0, 77]), np.array([200.0, 3]), HZ)
    assert e_theta == pytest.approx(band.e_theta[1, [10, 77], [200, 3]])
    assert [len(frequencies) for frequencies in runs] == [3]


def test_the_order_of_solids_matters():
    solids = {"a": {**BLOCK, "eps_r": 2}, "b": {"rho_m": (0.1, 0.4), "z_m": (-0.1, 0), "eps_r": 3}}
    trimmed = {**solids, "a": {**solids["a"], "rho_m": (0, 0.1)}}
    assert worst_field(solved(model(solids)), solved(model(trimmed))) < 1e-5
    assert worst_field(solved(model(solids)), solved(model(dict(reversed(solids.items()))))) > 0.01


@pytest.mark.parametrize(
    "antenna",
    [
        PatchOnPlate(),
        ChokeRing(rings=3),
        DielectricCavity.airworthy(),
        Scatterer(frequency_hz=HZ, shape="corner", feed="dipole", plate_radius_m=1.5),
        ClutterShield(frequency_hz=HZ, radius_m=1, height_m=0.5),
    ],
)
def test_named_antennas_survive_json(antenna):
    for one in (antenna, antenna.expanded()):
        assert from_spec(json.loads(json.dumps(plain(one))))._body() == antenna._body()


def test_the_soft_slab_has_the_published_sizes():
    assert soft_slab(2.37, L1_HZ) == pytest.approx((0.0406, 0.0743), abs=1e-4)
    assert DielectricCavity.airworthy().expanded().solids["base"].rho_m == pytest.approx((0, 0.09))


@pytest.mark.parametrize("threads", ["1", "3"])
def test_ctrl_c_stops_every_thread(monkeypatch, threads):
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    assert thread_count() == int(threads)
    calls, before, first = [], threading.active_count(), threading.Lock()

    def advance(self, *rest, advance=Stepper.advance):
        calls.append(1)
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        advance(self, *rest)

    monkeypatch.setattr(Stepper, "advance", advance)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model(source={"kind": "dipole", "radius_m": 3}, cell_m=0.004).pattern(0, 0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert threading.active_count() <= before
    assert len(calls) < 100


def test_the_number_of_threads_changes_no_result(monkeypatch):
    body = model({"a": metal((0, 0.3), (-0.1, 0))}, {"kind": "dipole", "radius_m": 0.4})._body()
    found = []
    for threads in "15":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(_solve._solve(body, [HZ])[0].far.series)
    assert found[0] == pytest.approx(found[1], abs=1e-6)
