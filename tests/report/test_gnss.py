import numpy as np
import pytest
from matplotlib.figure import Figure

from antrange._core.errors import InputError
from antrange.calibration.snr import error_function, sky_pattern
from antrange.formats.gnss._table import snr_table
from antrange.measurement._imports import import_files
from antrange.measurement.steps._chain import calibrate
from antrange.report._gnss import plot_sky, plot_sky_gain, plot_snr
from antrange.report._report import write_report
from tests.calibration.snr.sky import as_cut, choke_ring, patch, recording
from tests.formats.gnss.samples import rmc, sentences


def polar():
    return Figure().add_subplot(projection="polar")


def test_east_is_on_the_right_and_the_zenith_in_the_middle():
    ax = plot_sky(snr_table([1.7e9] * 2, ["G01", "G02"], "S1C", [90, 0], [0, 90], [40, 50]), polar())
    east, zenith = (ax.transData + ax.transAxes.inverted()).transform(ax.collections[0].get_offsets())
    assert (*east, *zenith) == pytest.approx((1, 0.5, 0.5, 0.5))


def test_the_sky_map_has_the_gain_where_the_satellites_were():
    def eastward(azimuth, elevation):
        return choke_ring(azimuth, elevation) + 1.5 * np.sin(np.radians(azimuth)) * np.cos(np.radians(elevation))

    sky = sky_pattern(error_function(recording(choke_ring, 0), as_cut(choke_ring)), recording(eastward, 1)).sky
    mesh = plot_sky_gain(sky, polar()).collections[0]
    east = np.sin(mesh.get_coordinates()[0, 1:, 0]) > 0
    assert np.ma.mean(mesh.get_array()[8, east]) > np.ma.mean(mesh.get_array()[8, ~east]) + 1


def test_the_error_function_is_drawn_with_its_mean():
    errors = error_function(recording(choke_ring, 0), as_cut(choke_ring))
    elevation, mean = plot_snr(errors, Figure().add_subplot(), column="error_db").lines[0].get_data()
    assert np.nanmean(mean[(elevation > 30) & (elevation < 60)]) == pytest.approx(44, abs=0.3)
    with pytest.raises(InputError, match="polar"):
        plot_sky(errors, Figure().add_subplot())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("slot", ["05,40,083,33", "05,,,33", "05,40,,33", "05,40,083,"])
def test_any_recording_has_a_report(tmp_path, slot):
    (tmp_path / "a.nmea").write_bytes(sentences(rmc("120000"), f"GPGSV,1,1,01,{slot}"))
    page = write_report(import_files("a.nmea")[0], "a.html").read_text(encoding="utf-8")
    assert ("along the satellites" in page) == (",40," in slot and slot.endswith("33"))
    assert "Samples with angles" in page


@pytest.mark.slow
def test_the_report_of_a_calibration():
    run = calibrate("snr", recording(patch, 1), reference=recording(choke_ring, 0), known=as_cut(choke_ring))
    page = write_report(run, "a.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Error function", "Raw SNR of the antenna under test", "matched_fraction"))
