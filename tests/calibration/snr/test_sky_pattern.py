import numpy as np
import pandas as pd
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange.calibration.snr import error_function, sky_pattern
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._recordings import joined
from antrange.pattern import Pattern
from tests.calibration.snr.sky import SITE, as_cut, choke_ring, miss_db, patch, recording, rms

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

KNOWN = as_cut(choke_ring, level="gain")


def calibrated(reference, test, known=KNOWN, **keys):
    return sky_pattern(error_function(reference, known, test=test, signals=keys.get("signals", ())), test, **keys)


def warned(text, *arguments, **keys):
    with pytest.warns(AntrangeWarning) as caught:
        result = calibrated(*arguments, **keys)
    assert any(text in str(warning.message) for warning in caught), [str(w.message) for w in caught]
    return result


@pytest.mark.parametrize("day", [0, 1, -3, 30])
def test_multipath_and_power_cancel_on_any_day(day):
    result = calibrated(recording(choke_ring, 3, noise_db=0), recording(patch, 3 + day, noise_db=0))
    assert np.nanmax(np.abs(miss_db(result.pattern, patch))) < 0.1
    assert result.summary["scatter_db"] < 0.1
    assert result.summary["matched_fraction"] > 0.99
    assert (result.pattern.level, result.pattern.frequency_hz[0]) == ("gain", 1575.42e6)


def test_the_repeat_time_comes_from_the_tracks():
    result = calibrated(recording(choke_ring, 0), recording(patch, 2))
    assert result.summary["repeat_s"] == pytest.approx(86_164.1 * 2 / 2.0002, abs=2)


def test_whole_degrees_and_whole_decibels():
    tables = (recording(gain, day) for gain, day in ((choke_ring, 0), (patch, 1)))
    result = calibrated(*(table.round({"azimuth_deg": 0, "elevation_deg": 0, "snr_dbhz": 0}) for table in tables))
    assert rms(miss_db(result.pattern, patch)[10:]) < 0.1
    assert result.matching["repeat"][0] > 0.95 * result.matching["samples"][0]


def test_a_wrong_clock_falls_back_on_arcs():
    test = recording(patch, 1)
    result = calibrated(recording(choke_ring, 0), test.assign(time=test["time"] + pd.Timedelta(hours=5)))
    assert result.summary["matched_by"].startswith("arc")
    assert rms(miss_db(result.pattern, patch)[10:]) < 0.1


def test_the_stated_uncertainty_is_the_real_one():
    scores = []
    for seed in range(4):
        pattern = calibrated(
            recording(choke_ring, 0, noise_db=1, seed=seed), recording(patch, 1, noise_db=1, seed=seed)
        ).pattern
        scores += list(miss_db(pattern, patch) / pattern.layers["u_independent_db"].ravel())
    assert 0.75 < rms(scores) < 1.15


def test_tracks_that_do_not_repeat_use_named_fall_backs():
    keys = {"system": "E", "turns": 1.7}
    result = warned("whatever the azimuth", recording(choke_ring, 0, **keys), recording(patch, 1, **keys))
    assert result.matching["repeat"][0] < 0.02 * len(result.samples)
    assert rms(miss_db(result.pattern, patch)[20:]) < 0.6


def test_galileo_repeats_after_ten_days():
    keys = {"system": "E", "turns": 1.7}
    assert calibrated(recording(choke_ring, 0, **keys), recording(patch, 10, **keys)).summary["scatter_db"] < 0.45


def test_other_satellites_use_the_pooled_function():
    result = warned("pooled", recording(choke_ring, 0), recording(patch, 1, first=15))
    assert result.summary["matched_by"].startswith("pooled")
    assert rms(miss_db(result.pattern, patch)[10:]) < 0.3


def several(gain, day):
    def doubled(azimuth, elevation):
        return 2 * gain(azimuth, elevation)

    others = recording(doubled, day, signal="S2W"), recording(lambda *a: gain(*a) - day, day, signal="S2L")
    return joined(
        [recording(gain, day), *others, recording(doubled, day, system="R"), recording(doubled, day, system="S")]
    )


def test_signals_are_never_mixed():
    reference, test = several(choke_ring, 0), several(patch, 1)
    first = calibrated(reference, test)
    second = calibrated(reference, test, as_cut(choke_ring, frequency_hz=1.23e9))
    assert (first.summary["signals"], second.summary["signals"]) == ("GPS S1C", "GPS S2L")
    assert rms(miss_db(first.pattern, patch)[10:]) < 0.1
    assert rms(miss_db(second.pattern, patch)[10:] + 1) < 0.1
    warned("semi-codeless", reference, test, signals=["G:S2W"])


def test_rinex_2_names_match_rinex_3s():
    assert calibrated(recording(choke_ring, 0, signal="S1"), recording(patch, 1)).summary["matched_fraction"] > 0.99


def test_a_signal_without_angles_takes_those_of_its_satellite():
    def day(gain, number):
        bare = recording(gain, number, signal="S5Q").assign(azimuth_deg=np.nan, elevation_deg=np.nan)
        return joined([bare, recording(choke_ring, number)])

    result = calibrated(day(choke_ring, 0), day(patch, 1), signals=["S5Q"])
    assert rms(miss_db(result.pattern, patch)[10:]) < 0.1


def lopsided(azimuth, elevation):
    """Strongest to the east, which is φ = 270°."""
    return choke_ring(azimuth, elevation) + 2 * np.sin(np.radians(azimuth)) * np.cos(np.radians(elevation))


def test_azimuth_in_the_known_pattern_and_in_the_result():
    theta, phi = np.arange(0, 91, 5.0), np.arange(0, 360, 10.0)
    known = Pattern.from_db(None, theta, phi, lopsided(-phi, 90 - theta[:, None]))
    assert calibrated(recording(lopsided, 0), recording(patch, 1), known).summary["scatter_db"] < 0.45
    sky = calibrated(recording(choke_ring, 0), recording(lopsided, 1)).sky
    assert rms(sky.gain_db[0] - lopsided(-sky.phi_deg, 90 - sky.theta_deg[:, None])) < 0.3
    assert np.isnan(sky.gain_db[0, sky.theta_deg == 60, 0])  # no satellite passes near the celestial pole


def test_the_right_hand_part_of_the_known_pattern_is_used():
    fields = {"rhcp": KNOWN.field(), "lhcp": np.full(KNOWN.shape, 0.8)}
    result = calibrated(recording(choke_ring, 0), recording(patch, 1), KNOWN.replace(fields=fields))
    assert result.pattern.polarisation == "rhcp"
    assert rms(miss_db(result.pattern, patch)[10:]) < 0.1


def test_unseen_sky_stays_empty_and_the_peak_is_not_boresight():
    arctic = {"site": Site(79, 12)}
    reference, test = recording(choke_ring, 0, **arctic), recording(patch, 1, **arctic)
    pattern = warned("need not be the boresight", reference, test, from_peak=True).pattern
    assert pattern.theta_deg[0] >= 89.5 - test["elevation_deg"].max()
    assert (pattern.level, np.nanmax(pattern.gain_db)) == ("relative", pytest.approx(0, abs=1e-9))


def test_loss_of_lock_is_marked_where_it_biases():
    def steep(azimuth, elevation):
        return -0.3 * (90 - elevation)

    test = recording(steep, 1, noise_db=1.5, floor=25)
    result = warned("loss of lock in the test", recording(choke_ring, 0), test)
    miss, marked = miss_db(result.pattern, steep), result.pattern.layers["unreliable"].ravel() > 0
    assert np.nanmax(miss[marked]) > 1
    assert np.nanmax(np.abs(miss[~marked][15:])) < 0.6
    assert not marked[result.pattern.theta_deg < 45].any()
    assert result.summary["lowest_elevation_deg"] == pytest.approx(test["elevation_deg"].min())


def test_a_level_step_is_reported():
    test = recording(patch, 1)
    test.loc[len(test) // 2 :, "snr_dbhz"] -= 1.5
    warned("level step", recording(choke_ring, 0), test)


def test_different_sites_are_reported():
    warned("different sites, 111 m", recording(choke_ring, 0), recording(patch, 1, site=Site(37.401, SITE[1])))


def test_different_sites_show_in_the_tracks_too():
    test = recording(patch, 1, site=Site(50, 10))
    test.attrs.clear()
    warned("different sites or hours", recording(choke_ring, 0), test)


def test_one_satellite_every_five_minutes_gets_wider_bins():
    reference, test = (recording(gain, day, noise_db=0) for gain, day in ((choke_ring, 0), (patch, 1)))
    result = calibrated(reference, test[test["satellite"] == "G03"][::5])
    assert result.summary["bin_deg"] > 1
    assert np.isfinite(result.pattern.gain_db).mean() > 0.8
    assert rms(miss_db(result.pattern, patch)) < 0.2


def test_a_known_pattern_of_another_band_is_reported():
    warned("is for 2.4 GHz", recording(choke_ring, 0), recording(patch, 1), as_cut(choke_ring, frequency_hz=2.4e9))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"test": recording(patch, 1, hours=1).assign(elevation_deg=np.nan)}, "test recording has no.*--nav"),
        ({"test": recording(patch, 1, hours=1, system="E")}, "share no signal"),
        ({"test": recording(patch, 1, hours=0)}, "no SNR samples"),
        ({"known": as_cut(choke_ring, polarisation="lhcp")}, "left-hand"),
        ({"known": Pattern.from_db(None, 90, [0, 90], [0, 1])}, "only one θ"),
        ({"known": Pattern.from_db(None, [120, 150], 0, [0, 1])}, "no gain towards any"),
        ({"signals": ["S5Q"]}, "no S5Q with elevations; it has GPS S1C"),
        ({"signals": ["L1 please"]}, "such as S2X"),
        ({"bin_deg": 0}, "bin_deg"),
    ],
)
def test_what_cannot_be_calibrated(change, message):
    given = {"reference": recording(choke_ring, 0, hours=1), "test": recording(patch, 1, hours=1)}
    with pytest.raises(InputError, match=message):
        calibrated(**given | change)


def over_ground(gain, reflected, height_m):
    """The antenna and its image, whose strength falls with elevation."""

    def seen(azimuth, elevation):
        sine = np.sin(np.radians(elevation))
        image = reflected * np.exp(-2 * np.abs(sine)) * np.exp(4j * np.pi * height_m / 0.1903 * sine)
        return gain(azimuth, elevation) + 20 * np.log10(np.abs(1 + image))

    return seen


@pytest.mark.parametrize("height_m", [1.0, 2.5])
def test_the_ripple_of_level_ground_is_taken_off(height_m):
    days = recording(over_ground(choke_ring, 0.15, height_m), 0), recording(over_ground(patch, -0.2, height_m), 1)
    kept, cleaned = calibrated(*days, keep_ripple=True), warned("was taken off", *days)
    assert np.abs(miss_db(kept.pattern, patch)[15:]).max() > 1
    assert np.abs(miss_db(cleaned.pattern, patch)[15:]).max() < 0.25
    assert cleaned.summary["ground_below_m"] == pytest.approx(height_m, abs=0.1)


def test_a_ripple_that_the_reference_lacks_is_the_antennas_own():
    rippled = over_ground(patch, 0.2, 1.0)
    result = calibrated(recording(over_ground(choke_ring, 0.15, 2.5), 0), recording(over_ground(rippled, 0.15, 2.5), 1))
    assert rms(miss_db(result.pattern, rippled)[10:]) < 0.1


@pytest.mark.parametrize(
    "feature",
    [
        lambda elevation: -10 * np.exp(-(((elevation - 60) / 2) ** 2)),
        lambda elevation: -10 * np.exp(-(((elevation - 20) / 5) ** 2)),
        lambda elevation: np.cos(2 * np.pi * elevation / 20),
        lambda elevation: np.cos(6 * np.pi * np.cos(np.radians(elevation))),
    ],
    ids=["narrow null", "wide null", "scallops", "the edges of a ground plane"],
)
def test_a_low_mount_leaves_the_antennas_own_features(feature):
    def gain(azimuth, elevation):
        return choke_ring(azimuth, elevation) + feature(elevation)

    result = calibrated(*(recording(over_ground(one, 0.3, 0.9), day) for day, one in enumerate((choke_ring, gain))))
    assert "ripple_removed_db" not in result.summary
    assert rms(miss_db(result.pattern, gain)[10:]) < 0.15


def test_a_null_survives_the_removal_of_a_ripple():
    def nulled(azimuth, elevation):
        return patch(azimuth, elevation) - 10 * np.exp(-(((elevation - 50) / 4) ** 2))

    days = recording(over_ground(choke_ring, 0.15, 1.5), 0), recording(over_ground(nulled, -0.2, 1.5), 1)
    assert np.abs(miss_db(warned("was taken off", *days).pattern, nulled)[15:]).max() < 0.4


def test_a_mount_too_low_is_reported():
    days = recording(over_ground(choke_ring, 0.3, 0.5), 0), recording(over_ground(patch, -0.2, 0.5), 1)
    assert "ripple_removed_db" not in warned("ground only 0.5 m below", *days).summary


def test_lock_lost_for_good_is_reported():
    test = recording(lambda azimuth, elevation: elevation / 2 - 40, 1, noise_db=0, floor=30)
    pattern = warned("loss of lock in the test", recording(choke_ring, 0), test).pattern
    assert pattern.layers["unreliable"].ravel()[[0, -1]].tolist() == [0, 1]
