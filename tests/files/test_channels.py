import pickle

import h5py
import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from scipy import io

from support.scenes import SMALL

CHANNEL = np.array([isac.rician_channel(SMALL, seed) for seed in range(3)])


def save_v73(path, arrays):
    """As MATLAB does: a 512-byte header, reversed axes, and records for complex numbers."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            records = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file.create_dataset(name, data=records).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": io.savemat,
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_and_the_choice_of_variable(tmp_path, name):
    WRITERS[name](path := tmp_path / name, {"H": CHANNEL, "snr": np.ones((1, 1))})
    assert np.array_equal(isac.load_channel(path), CHANNEL)
    WRITERS[name](path, {"H": CHANNEL, "G": 2 * CHANNEL[0]})
    assert np.array_equal(isac.load_channel(path, variable="G"), 2 * CHANNEL[:1])
    for variable in (None, "h"):
        with pytest.raises(ValueError, match=r"H \(3, 40, 2, 4\)"):
            isac.load_channel(path, variable=variable)


@pytest.mark.parametrize("name", [*WRITERS, "a.npy"])
def test_damage_is_an_error_that_names_the_file(tmp_path, rng, name):
    path = tmp_path / name
    np.save(path, CHANNEL) if name == "a.npy" else WRITERS[name](path, {"H": CHANNEL})
    whole = path.read_bytes()
    for length in (0, 5, 100, 140, 600, len(whole) - 30):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            isac.load_channel(path)


def test_axis_order_and_centred_subcarriers(tmp_path):
    np.save(
        path := tmp_path / "a.npy",
        np.asfortranarray(np.fft.fftshift(CHANNEL[0], 0).transpose(1, 2, 0), ">c16"),
    )
    for how in ({"axes": "users, antennas, subcarriers"}, {"config": SMALL}):
        assert np.array_equal(isac.load_channel(path, centred=True, **how), CHANNEL[:1])
    with pytest.raises(ValueError, match="ambiguous.*users,antennas,subcarriers"):
        isac.load_channel(path)


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Explosive()]))
    np.savez(tmp_path / "b.npz", H=np.array([Explosive()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Explosive()))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="pickles|numeric|not a .npy"):
            isac.load_channel(path)


def test_a_huge_claim_is_refused_before_memory_is_taken(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 40, 2, 4)}
        )
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("H", (10**9, 40, 2, 4), "f8", chunks=True)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="over the limit"):
            isac.load_channel(path)


@pytest.mark.parametrize(
    ("array", "cause"), [(CHANNEL * np.nan, "NaN"), (CHANNEL * 0, "all zero"), (CHANNEL[:0], "empty")]
)
def test_useless_values_are_named(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=cause):
        isac.load_channel(tmp_path / "a.npy")
