"""One real antenna on two days: the known pattern must come back."""

import pytest

from antrange._core.errors import AntrangeWarning
from antrange.calibration.snr import error_function, sky_pattern
from tests.calibration.snr.sky import miss_db, published, rms
from tests.formats.gnss.samples import real

pytestmark = pytest.mark.filterwarnings("ignore:Galileo S1X is left out", "ignore:the halves")


def errors(shared, name="AOAD"):
    return error_function(real(shared, "nya1/*127*.gz"), real(shared, f"gain/{name}*L1__RHCP*.DAT"))


def scores(shared, **keys):
    samples = sky_pattern(errors(shared), real(shared, "nya1/*128*.gz"), **keys).samples
    miss, band = (
        samples["gain_db"] - published(shared, "AOAD")(0, samples["elevation_deg"]),
        samples["elevation_deg"] // 5,
    )
    return (
        len(miss),
        rms(miss),
        rms(miss.groupby([samples["satellite"], band], observed=True).mean()),
        rms(miss.groupby(band).mean()),
    )


def test_null(shared):
    count, sample, satellite_and_bin, whole_bin = scores(shared)
    assert count > 32_500
    assert sample <= 0.95
    assert satellite_and_bin <= 0.16
    assert whole_bin <= 0.08


@pytest.mark.filterwarnings("ignore:.*of the samples use")
@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("arc", (32596, 0.93, 0.15, 0.07)),
        ("satellite", (32602, 1.04, 0.15, 0.07)),
        ("pooled", (32602, 1.24, 0.66, 0.07)),
    ],
)
def test_each_rule_gives_the_independent_figures(shared, rule, expected):
    assert scores(shared, rule=rule, signals=["G"]) == pytest.approx(expected, abs=0.006, rel=1e-4)


@pytest.mark.parametrize(("first", "second"), [("AOAD", "LEIAR25"), ("TRM29659", "TRM59800")])
def test_a_second_table_comes_back(shared, first, second):
    day, old, new = real(shared, "nya1/*128*.gz"), published(shared, first), published(shared, second)
    changed = day.assign(snr_dbhz=day["snr_dbhz"] + new(0, day["elevation_deg"]) - old(0, day["elevation_deg"]))
    pattern = sky_pattern(errors(shared, first), changed).pattern
    assert rms(miss_db(pattern, new)) <= 0.15
    assert pattern.theta_deg[0] >= 29  # GPS never rises higher there


@pytest.mark.slow
def test_two_antennas_over_water_are_no_null(shared):
    known = real(shared, "gain/AOAD*L1__RHCP*.DAT")
    with pytest.warns(AntrangeWarning) as caught:
        sky_pattern(error_function(real(shared, "sjdlr/ACM0/*"), known), real(shared, "sjdlr/ACM1/*"))
    assert any("multipath does not cancel" in str(warning.message) for warning in caught)
