import h5py
import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.traces import load_trace
from gnuradio.isacprecoder.simulation.scene.reader import as_scene
from gnuradio.isacprecoder.simulation.scene_air import listeners
from scipy import io

CONFIG = isac.Config(users=1)


@pytest.fixture
def rays(rng):
    """Two users, three snapshots and four paths. The second user drives along the array's broadside."""
    shape = 2, 3, 4
    return {
        "gain": 1e-5 * rng.standard_normal((*shape, 2)) @ [1, 1j],
        "delay_s": rng.uniform(1e-7, 9e-7, shape),
        "doppler_hz": rng.uniform(-3e3, 3e3, shape),
        "azimuth_rad": rng.uniform(-3, 3, shape),
        "zenith_rad": rng.uniform(1, 2, shape),
        "time_s": 5 + 0.01 * np.arange(3),
        "boresight_rad": np.pi / 2,
        "carrier_hz": 28e9,
        "station_m": [1, 0, 6],
        "position_m": [[[9, 9, 0]] * 3, [[1, 8 + 0.2 * step, 0] for step in range(3)]],
        "line_of_sight": [[True] * 3, [True, True, False]],
    }


def saved(tmp_path, rays):
    np.savez(path := tmp_path / "rays.npz", **{key: each for key, each in rays.items() if each is not None})
    return path


@pytest.mark.parametrize(
    ("from_s", "repeat", "snapshot", "after_s"), [(0.007, False, 1, -0.003), (0.041, True, 0, 0.001)]
)
def test_a_user_hears_the_nearest_snapshots_paths(tmp_path, rays, from_s, repeat, snapshot, after_s):
    user = {"ray_file": saved(tmp_path, rays), "ray_user": 1, "repeat": repeat, "extra_loss_db": 10}
    listener, _ = listeners(CONFIG, as_scene({"users": [user]}), noise_figure_db=None)
    listener.restart(from_s)
    time_s, tones_hz = np.arange(20_000) / 24e6, 1e6 * np.arange(-4, 4)[:, None]
    heard, expected = listener.push(np.exp(2j * np.pi * tones_hz * time_s))[0, 100:], 0
    for gain, delay_s, doppler_hz, azimuth, zenith in zip(
        *(each[1, snapshot] for each in list(rays.values())[:5]), strict=True
    ):
        steering = np.exp(1j * np.pi * (np.arange(8) - 3.5) * np.sin(zenith) * np.sin(azimuth - np.pi / 2))
        wave = steering @ np.exp(2j * np.pi * tones_hz * (time_s - delay_s))
        expected += gain * wave * np.exp(2j * np.pi * doppler_hz * (after_s + time_s))
    assert np.linalg.norm(heard - expected[100:-12]) < 1e-3 * np.linalg.norm(expected)


def test_a_traced_user_is_a_target_while_in_sight(tmp_path, rays):
    channel = isac.scene_channel(CONFIG, {"users": [{"ray_file": saved(tmp_path, rays), "ray_user": 1}]})
    (first,), (last,) = (channel.truth(time_s)["targets"] for time_s in (0, 0.02))
    assert (first["range_m"], first["angle_deg"], first["velocity_mps"]) == pytest.approx(
        (10, 0, 16), abs=0.1
    )
    assert first["in_sight"] and not last["in_sight"]


def test_matlab_and_hdf5_files_hold_the_same(tmp_path, rays):
    rays["delay_s"][1, 0, 3], rays["doppler_hz"][1, 0, 3] = -1, np.nan  # no such path
    io.savemat(tmp_path / "a.mat", rays)
    io.savemat(tmp_path / "b.mat", {"traced": rays})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(rays)
    expected = load_trace(saved(tmp_path, rays), 1)
    assert expected.gains[0, 3] == expected.doppler_hz[0, 3] == 0
    for name in ("a.mat", "b.mat", "a.h5"):
        np.testing.assert_equal(vars(load_trace(tmp_path / name, 1)), vars(expected))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"doppler_hz": None}, "has no doppler_hz"),
        ({"station_m": None}, "has no station_m"),
        ({"time_s": [0, 2, 1]}, "must rise"),
        ({"time_s": [0, 1]}, "2 snapshots"),
        ({"gain": np.ones((2, 3, 4))}, "gain must be complex"),
        ({"gain": np.zeros((2, 3, 4), complex)}, "not all zero"),
        ({"delay_s": np.full((2, 3, 4), 120)}, "delay_s .* between"),
        ({"delay_s": np.zeros((2, 4, 3))}, "delay_s has shape"),
        ({"azimuth_rad": np.full((2, 3, 4), 45)}, "azimuth_rad .* between"),
        ({"zenith_rad": np.full((2, 3, 4), np.nan)}, "zenith_rad must be finite"),
        ({"carrier_hz": "high"}, "carrier_hz holds text"),
        ({"carrier_hz": 5.9e9}, "is for 5.9 GHz"),
        ({"format_version": 2}, "upgrade"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, rays, change, cause):
    with pytest.raises(ValueError, match=cause):
        isac.scene_channel(CONFIG, {"users": [{"ray_file": saved(tmp_path, rays | change)}]})
