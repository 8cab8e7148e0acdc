"""Channels as MATLAB, Octave, NumPy and h5py users save them."""

import gzip
import logging
import struct
import tracemalloc
import zipfile
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.arrays import open_array
from scipy import io, sparse

CONFIG = isac.Config(frame_format=1, true_peak=False)
GUARDED = CONFIG.replace(null_subcarriers=(0, 19, 20, -19))
H = isac.rician_channel(CONFIG, 5)
SNAPSHOTS = np.array([H * (1 + index) for index in range(5)])


def records(array, names="real,imag"):
    return np.rec.fromarrays([array.real, array.imag], names=names)


def mat(**variables):
    return lambda file: io.savemat(file, variables, do_compression=True)


def npz(**arrays):
    return lambda file: np.savez(file, **arrays)


def npy(array):
    return lambda file: np.save(file, array)


def hdf5(datasets, attributes=None, **settings):
    def write(file):
        with h5py.File(file, "w", **settings) as root:
            root.update(datasets)
            for name, values in (attributes or {}).items():
                root[name].attrs.update(values)

    return write


def matlab_73_with_references(kind):
    """A cell is a dataset of references. So is each field of a struct array, but it has no class."""

    def write(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            root.update({"#refs#/a": [[2.4e9]], "#refs#/b": records(H.T)})
            for item in root["#refs#"].values():
                item.attrs["MATLAB_class"] = np.bytes_("double")
            targets = [[item.ref] for item in root["#refs#"].values()]
            root.create_dataset("c" if kind else "runs/H", data=targets, dtype=h5py.ref_dtype).attrs.update(
                kind
            )

    return write


def zipped_on_a_mac(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("__MACOSX/._H.npy", b"\0\5\26\7" + bytes(100))
        with archive.open("H.npy", "w") as member:
            np.save(member, H)


def beside_a_matlab_string(file):
    """Strings, tables and dates are opaque objects, whose header has no shape."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    io.savemat(inner := BytesIO(), {"x": np.ones(1, np.uint32)})
    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    io.savemat(file, {"H": H})
    file.write(element(14, element(6, struct.pack("<II", 17, 0)) + names + inner.getvalue()[128:]))


def cell(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.fixture
def saved(tmp_path):
    def save(write):
        with (path := tmp_path / "channel.mat").open("w+b") as file:
            write(file)
        return path

    return save


DOUBLE = {"MATLAB_class": np.bytes_("double")}
KINDS = {  # a writer, and a name that picks the channel
    "struct": (mat(data={"H": H, "fc": 2.4e9}), "data.H"),
    "struct beside a number": (mat(data={"H": H}, fc=2.4e9), "H"),
    "nested struct": (mat(a={"b": {"H": H, "note": "lab"}, "f": np.arange(40.0)}), "a.b.H"),
    "struct array": (mat(runs=np.array([(1.0,), (H,)], [("H", object)])), "runs(2).H"),
    "cell": (mat(c=cell("lab", H)), "c{2}"),
    "beside a string": (beside_a_matlab_string, "H"),
    "beside a real matrix": (mat(H=H, positions=np.ones((8, 3))), "H"),
    "parts in a struct": (mat(data={"re": H.real, "im": H.imag}), "data"),
    "group": (hdf5({"run1/H": H, "run1/fc": 2.4e9, "note": "lab"}), "/run1/H"),
    "user block": (hdf5({"H": H}, userblock_size=1024), "H"),
    "soft link": (hdf5({"run1/H": H, "latest": h5py.SoftLink("/run1")}), "run1.H"),
    "records": (hdf5({"H": records(H, "Re,Im")}), "H"),
    "parts in a group": (hdf5({"H/real": H.real, "H/imag": H.imag}), "H"),
    "v7.3 struct": (hdf5({"data/H": records(H.T)}, {"data/H": DOUBLE}, userblock_size=512), "data.H"),
    "v7.3 cell": (matlab_73_with_references({"MATLAB_class": np.bytes_("cell")}), "c{2}"),
    "v7.3 struct array": (matlab_73_with_references({}), "runs(2).H"),
    "octave": (
        hdf5({"H/value": records(H.T), "H/type": "complex matrix"}, {"H": {"OCTAVE_NEW_FORMAT": 1}}),
        "H",
    ),
    "H_real": (npz(H_real=H.real, H_imag=H.imag), "H_real"),
    "H_imag": (npz(H_imag=H.imag, H_real=H.real), "H_imag"),
    "Hr": (npz(Hr=H.real, Hi=H.imag), "H"),
    "realH": (npz(realH=H.real, imagH=H.imag), "H"),
    "I and Q": (npz(I=H.real, Q=H.imag), "I"),
    "beside a dict": (npz(H=H, settings={"fc": 1}), "H"),
    "finder's zip": (zipped_on_a_mac, "H"),
    "npy of records": (npy(records(H, "i,q")), None),
    "many axes of size 1": (npy(H.transpose(1, 2, 0)[None, :, None, None, :, None]), None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_way_of_saving_gives_the_channel(saved, caplog, kind):
    write, name = KINDS[kind]
    path = saved(write)
    for variable in (None, name):
        assert np.array_equal(isac.load_channel(path, variable=variable, config=CONFIG), H[None])
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_files_that_matlab_itself_wrote():
    folder = Path(io.matlab.__file__).with_name("tests") / "data"
    if not folder.is_dir():
        pytest.skip("this SciPy was installed without its sample files")
    root2 = np.sqrt(2)
    for name, variable, first in (
        ("teststruct_7.4_GLNX86", None, root2 * (1 + 1j)),
        ("teststructnest_6.1_SOL2", "teststructnest.one", 1),
        ("teststructarr_7.4_GLNX86", "teststructarr(1).two", 2),
        ("testcellnest_7.4_GLNX86", "testcellnest{2}{3}{2}", 5),
        ("testcomplex_4.2c_SOL2", None, 1),
        ("testhdf5_7.4_GLNX86", None, 0),
    ):
        with open_array(folder / f"{name}.mat", variable) as stored:
            assert stored.shape[0] == 1 and stored.read(None)[0, 0] == pytest.approx(first)


def test_a_path_picks_among_several(saved):
    path = saved(hdf5({"run1/H": H, "run2/H": 2 * H}))
    assert np.array_equal(isac.load_channel(path, variable="run2/H")[0], 2 * H)
    for variable in (None, "H"):
        with pytest.raises(ValueError, match=r"run1.H \(40, 2, 8\), run2.H"):
            isac.load_channel(path, variable=variable)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (mat(H=sparse.eye(8), fc=2.4e9), "H holds MATLAB's sparse"),
        (npz(H={"a": H}), "pickles are never loaded"),
        (hdf5({"H": h5py.ExternalLink("other.h5", "H")}), "a link to other.h5"),
        (lambda file: np.savetxt(file, H[0]), "it is text"),
        (lambda file: file.write(gzip.compress(H.tobytes())), "unpack it"),
        (npy(np.ones((64, 2, 8), complex)), "40 subcarriers"),  # not 64 snapshots of a flat channel
        (npy(np.ones((40, 2, 8, 3, 5), complex)), "more axes"),
    ],
)
def test_what_cannot_be_read_is_named(saved, write, cause):
    with pytest.raises(ValueError, match=cause):
        isac.load_channel(saved(write), config=CONFIG)


@pytest.mark.parametrize(
    ("channel", "axis", "axes"),
    [
        (H, 0, "complex,subcarriers,users,antennas"),
        (H, 3, "subcarriers,users,antennas,complex"),
        (H[:, 0], 2, "subcarriers,antennas,complex"),
    ],
)
def test_a_real_array_says_how_to_name_its_complex_axis(saved, caplog, channel, axis, axes):
    path = saved(npy(np.stack([channel.real, channel.imag], axis)))
    config = CONFIG.replace(users=2 if channel.ndim == 3 else 1)
    assert np.array_equal(isac.load_channel(path, axes=axes), channel.reshape(1, 40, -1, 8))
    assert not caplog.text
    for known in (config, None):
        caplog.clear()
        try:
            isac.load_channel(path, config=known)
            advice = caplog.text
        except ValueError as error:
            advice = str(error)
        assert "real and imaginary" in advice and axes in advice


def test_nan_is_allowed_only_on_null_subcarriers(saved):
    holed = H.copy()
    holed[list(GUARDED.null_subcarriers)] = np.nan
    assert np.array_equal(isac.load_channel(saved(npy(holed)), config=GUARDED)[0], np.nan_to_num(holed))
    with pytest.raises(ValueError, match="subcarriers 19, 20, 21: .* null_subcarriers"):
        isac.load_channel(saved(npy(holed)), config=CONFIG.replace(null_subcarriers=0))
    with pytest.raises(ValueError, match="with `centred`"):
        isac.load_channel(saved(npy(np.fft.fftshift(holed, 0))), config=GUARDED)


def test_a_flat_channel_fills_the_band(saved):
    for flat in (H[0], H[0].T, H[:1]):
        assert np.array_equal(
            isac.load_channel(saved(npy(flat)), config=CONFIG), np.tile(H[0], (1, 40, 1, 1))
        )
    assert np.array_equal(isac.load_channel(saved(npy(H[0]))), H[None, :1])
    with pytest.raises(ValueError, match="ambiguous"):  # not 40 antennas
        isac.load_channel(saved(npy(H[:, :1, :2].transpose(1, 2, 0))))
    moving = isac.load_channel(saved(npy(H)), axes="snapshots,users,antennas", config=CONFIG)
    assert np.array_equal(moving[:, 7], H)


def test_active_subcarriers_alone_go_to_their_places(saved):
    expected = H.copy()
    expected[[0, 19, 20, 21]] = 0
    in_fft_order, rising = H[np.r_[1:19, 22:40]], H[np.r_[22:40, 1:19]]
    assert np.array_equal(isac.load_channel(saved(npy(in_fft_order)), config=GUARDED)[0], expected)
    assert np.array_equal(isac.load_channel(saved(npy(rising.T)), config=GUARDED, centred=True)[0], expected)


@pytest.mark.parametrize(
    "write",
    [
        npy(SNAPSHOTS),
        npy(np.asfortranarray(SNAPSHOTS)),
        npz(H=np.ascontiguousarray(SNAPSHOTS.transpose(1, 0, 3, 2))),
        npz(re=SNAPSHOTS.real, im=SNAPSHOTS.imag),
        mat(H=SNAPSHOTS),
        hdf5({"H": records(SNAPSHOTS.T)}, {"H": DOUBLE}),
    ],
)
def test_one_snapshot(saved, write):
    assert np.array_equal(isac.load_channel(path := saved(write), config=CONFIG, snapshot=3), SNAPSHOTS[3:4])
    with pytest.raises(ValueError, match="between 0 and 4"):
        isac.load_channel(path, config=CONFIG, snapshot=5)


def test_one_snapshot_of_a_long_file_costs_no_more_than_itself(tmp_path):
    shape = (200_000, *H.shape)  # 2 GB, nearly all of it a hole
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", complex, shape)[150_000] = H
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("H", shape, complex, chunks=(1, *H.shape))[150_000] = H
    tracemalloc.start()
    found = [isac.load_channel(path, snapshot=150_000)[0] for path in tmp_path.iterdir()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(found, [H, H]) and peak < 2e6
