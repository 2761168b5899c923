from pathlib import Path

import numpy as np
import pytest

from antrange._core.errors import InputError
from antrange._core.plain import plain
from antrange.instruments import PositionerSpec, SweepSpec, VnaSpec
from antrange.measurement._virtual import VirtualSpec, make_rig, model_field
from antrange.models._registry import from_spec
from tests.instruments.ranges import C, friis

DIPOLE = {"model": "dipole", "frequency_hz": 1e9, "length_m": C / 2e9, "axis": "z"}


def gain_db(virtual, theta_deg, **sweep):
    with make_rig(VnaSpec(), PositionerSpec(), virtual) as rig:
        frequency = rig.vna.configure(SweepSpec(**sweep or {"frequency_hz": 1e9})).frequency_hz
        rig.stage.move({"azimuth": theta_deg})
        return 20 * np.log10(np.abs(rig.vna.sweep()["S21"] / friis(frequency)))


def test_a_model_changes_with_frequency_unless_told_not_to():
    band = {"start_hz": 1e9, "stop_hz": 2e9}
    # A half-wave dipole has 2.15 dBi and a full-wave one 3.82.
    assert gain_db(VirtualSpec(antenna=DIPOLE), 90, **band)[[0, -1]] == pytest.approx([2.151, 3.822], abs=1e-3)
    assert gain_db(VirtualSpec(antenna=DIPOLE, dispersive=False), 90, **band) == pytest.approx(2.151, abs=1e-3)


@pytest.mark.parametrize("offset_m", [0.1, 3, 100])
def test_interpolating_a_sweep_changes_nothing(offset_m):
    model = from_spec(DIPOLE | {"placement": {"x_m": offset_m}})
    theta, phi, frequency = np.array([10.0, 77, 90]), np.array([0.0, 123, 0]), np.linspace(1e9, 2e9, 201)
    exact = [model.field(theta, phi, hertz)[0] for hertz in frequency]
    np.testing.assert_allclose(model_field(model)(theta, phi, frequency)[0], exact, atol=1e-7)


def test_files_are_found_from_the_plans_folder_and_read_in():
    Path("plans").mkdir()
    Path("plans/dipole.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in DIPOLE.items()))
    Path("plans/cut.csv").write_text("theta_deg,gain_db\n-20,1\n0,5\n20,3\n")
    Path("plans/horn.csv").write_text("frequency_hz,gain_dbi\n0.5e9,10\n1.5e9,14\n")
    stored = plain(VirtualSpec(antenna="dipole.toml", horn_table="horn.csv")._anchored("plans"))
    assert gain_db(VirtualSpec(**stored), 90) == pytest.approx(2.151, abs=1e-3)
    assert gain_db(VirtualSpec(**stored | {"fitted": "horn"}), 0) == pytest.approx(12)
    cut = VirtualSpec(antenna="cut.csv")._anchored("plans")
    assert gain_db(cut, -20) == pytest.approx(1)
    with pytest.raises(InputError, match="virtual: the antenna's pattern has no value at theta = 60"):
        gain_db(cut, 60)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "antenna: is required"),
        ({"antenna": 1.5}, "antenna: should be"),
        ({"antenna": "absent.toml"}, "virtual: antenna: absent.toml: no such file"),
        ({"antenna": DIPOLE | {"lenght_m": 1}}, "virtual: antenna: unknown key 'lenght_m'"),
        ({"antenna": DIPOLE, "cable_loss_db": [[2e9, 1], [3e9, 2]]}, "virtual: cable_loss_db covers 2 GHz to 3 GHz"),
        ({"antenna": DIPOLE, "faults": {"kinds": ["fire"]}}, "faults.kinds.0: should be 'drop'"),
    ],
)
def test_a_bad_range_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        gain_db(VirtualSpec(**keys), 0)
