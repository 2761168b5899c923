from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from antrange.studies._gnss_demo import demo_gnss


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_antennas_and_the_permittivity_come_back(tmp_path, shared):
    result = demo_gnss(tmp_path / "demo")
    assert result["plate_worst_error_db"] < 0.5
    assert result["cavity_worst_error_db"] < 0.5
    assert result["eps_r"] == pytest.approx(2.1, abs=0.03)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert all(title in page for title in ("Error function", "Plate: measurement against", "Cavity: fitted"))

    # Meep computed the same plate with no part of this project.
    meep = pd.read_csv(shared / "reference/fdtd/a_plate.csv", comment="#")
    ours = pd.read_csv(tmp_path / "demo/plate.csv", comment="#").query("theta_deg <= 75")
    assert np.abs(ours["gain_db"] - np.interp(ours["theta_deg"], meep["theta_deg"], meep["rhcp_dbi"])).max() < 0.5
