import numpy as np

import antrange


def test_the_demo_recovers_the_true_gain_from_readings_alone(cli, root, tmp_path):
    outcome = cli("demo", "--out", "here", "--json")
    result = outcome.json
    assert "100%" in outcome.err
    assert "warning" not in outcome.err
    assert (tmp_path / "here" / "report.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / result["report"]).read_text(encoding="utf-8")
    assert all(part in page for part in ("Calibration chain", "rotating-linear", "Uncertainty budget", "Provenance"))

    store = antrange.Store()
    gain = store.load(result["gain_run"])
    truth = antrange.load(root / "examples" / "specs" / "conical-array.toml").pattern(gain.theta_deg, 0).db("lhcp")
    error = (gain.gain_db - truth)[truth > truth.max() - 10]
    assert len(error) > 60
    assert np.sqrt(np.mean(error**2)) < 0.1
    assert {run.kind for run in store.lineage(result["gain_run"])} == {"scan", "calibration"}
