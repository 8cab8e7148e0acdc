"""Captures as SigMF writers, archivers and the common SDR tools make them."""

import gzip
import hashlib
import io
import json
import struct
import tarfile
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.recordings import DATATYPES, Recording, write_recordings
from scipy.io import wavfile

from support.frames import packets_in, receive

# Whole steps of an 8-bit converter, so that every datatype holds them exactly.
STEPS = np.random.default_rng(0).normal(0, 20, (3000, 2)).round().clip(-127, 127)
SAMPLES = (STEPS[:, 0] + 1j * STEPS[:, 1]) / 128
BYTES = {
    "cf32_le": SAMPLES.astype("<c8").tobytes(),
    "cf32_be": SAMPLES.astype(">c8").tobytes(),
    "cf64_le": SAMPLES.astype("<c16").tobytes(),
    "ci32_le": (STEPS * 2**24).astype("<i4").tobytes(),
    "ci16_le": (STEPS * 256).astype("<i2").tobytes(),
    "ci16_be": (STEPS * 256).astype(">i2").tobytes(),
    "cu16_le": (STEPS * 256 + 32768).astype("<u2").tobytes(),
    "ci8": STEPS.astype("i1").tobytes(),
    "cu8": (STEPS + 128).astype("u1").tobytes(),
}
DATA = BYTES["cf32_le"]
APPLE_DOUBLE = b"\0\5\26\7\0\2\0\0Mac OS X" + bytes(150)


def meta(datatype="cf32_le", captures=(), **fields):
    described = {f"core:{key}": value for key, value in {"datatype": datatype, **fields}.items()}
    return json.dumps({"global": described, "captures": captures, "annotations": []}).encode()


def read(path, *how):
    return np.concatenate(list(Recording(path, *how).chunks()))


def put(folder, files):
    """Returns the path of the first."""
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


def archive(files, way):
    packed = io.BytesIO()
    if way == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as opened:
            for name, content in files.items():
                opened.writestr(name, content)
    else:
        with tarfile.open(fileobj=packed, mode=f"w:{way}", format=tarfile.PAX_FORMAT) as opened:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size, member.pax_headers = (
                    len(content),
                    {"LIBARCHIVE.xattr.com.apple.provenance": "AQ"},
                )
                opened.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("datatype", BYTES)
def test_each_datatype_with_metadata_and_bare(tmp_path, caplog, datatype):
    path = put(tmp_path, {"a.sigmf-meta": meta(datatype), "a.sigmf-data": BYTES[datatype]})
    assert np.array_equal(read(path), SAMPLES)
    cut_short = put(tmp_path, {"bare.bin": BYTES[datatype] + b"\1"})
    assert np.array_equal(read(cut_short, datatype.removesuffix("_le")), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize(("name", "datatype"), [("a.cu8", "cu8"), ("a.CS8", "ci8"), ("a.sc16", "ci16_le")])
def test_a_suffix_may_name_the_datatype(tmp_path, name, datatype):
    assert np.array_equal(read(put(tmp_path, {name: BYTES[datatype]})), SAMPLES)


@pytest.mark.parametrize("datatype", DATATYPES)
def test_the_sigmf_package_reads_what_we_write(tmp_path, datatype):
    write_recordings(
        [tmp_path / "a"],
        isac.Config(frame_format=1, true_peak=False),
        [SAMPLES[None, :1000], SAMPLES[None, 1000:]],
        datatype,
    )
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "a.sigmf-meta"))  # which tests the checksum
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    theirs.archive(str(tmp_path / "packed.sigmf"))
    assert np.array_equal(read(tmp_path / "packed.sigmf"), SAMPLES)


@pytest.mark.parametrize("offset", [0, 5000])
def test_headers_and_trailers_are_not_samples(tmp_path, offset):
    starts = {0: 5, 1000: 12, 1500: 0, 2000: 3}
    captures = [{"core:sample_start": offset + at, "core:header_bytes": size} for at, size in starts.items()]
    data = b"h" * 5 + DATA[:8000] + b"h" * 12 + DATA[8000:16000] + b"hhh" + DATA[16000:] + b"t" * 24
    fields = {
        "dataset": "a.dat",
        "trailing_bytes": 24,
        "offset": offset,
        "sha512": hashlib.sha512(data).hexdigest(),
    }
    put(tmp_path, {"a.sigmf-meta": meta(captures=captures, **fields), "a.dat": data})
    for name in ("a.sigmf-meta", "a.dat", "a"):
        assert np.array_equal(read(tmp_path / name), SAMPLES)


@pytest.mark.parametrize("way", ["", "gz", "xz", "bz2", "zip"])
def test_an_archive_from_a_mac(tmp_path, way):
    files = {"./a/a.sigmf-data": DATA, "./a/a.sigmf-meta": meta()}
    litter = {"./._a": APPLE_DOUBLE, "./a/._a.sigmf-meta": APPLE_DOUBLE, "./a/._a.sigmf-data": APPLE_DOUBLE}
    assert np.array_equal(read(put(tmp_path, {"any name": archive(litter | files, way)})), SAMPLES)


def test_stream_picks_among_recordings_and_their_channels(tmp_path):
    pair = np.stack([2 * SAMPLES, 3 * SAMPLES], 1).astype("<c8").tobytes()
    files = {"z.sigmf-meta": meta(), "z.sigmf-data": DATA}
    files |= {"b.sigmf-meta": meta(num_channels=2), "b.sigmf-data": pair}
    listed = json.dumps({"collection": {"core:streams": [{"name": "z", "hash": ""}, ["b", ""]]}}).encode()
    collection = {"all.sigmf-collection": listed, **files}
    for path, scales in (
        (put(tmp_path, {"two.sigmf": archive(files, "")}), (2, 3, 1)),
        (put(tmp_path, {"listed.sigmf": archive(collection, "")}), (1, 2, 3)),
        (put(tmp_path, collection), (1, 2, 3)),
        (tmp_path, (1, 2, 3)),
    ):
        for stream, scale in (*enumerate(scales), ("z", 1)):
            assert np.array_equal(read(path, None, stream), scale * SAMPLES)
        for stream in (None, 3, "y"):
            with pytest.raises(ValueError, match=r"--stream: .*\(z\)"):
                Recording(path, None, stream)


def test_names_in_capitals(tmp_path):
    put(tmp_path, {"UP.SIGMF-META": meta(), "UP.SIGMF-DATA": DATA})
    for name in ("UP.SIGMF-META", "UP.SIGMF-DATA", "UP"):
        assert np.array_equal(read(tmp_path / name), SAMPLES)


def test_accents_as_macos_stores_them(tmp_path):
    files = {"a.sigmf-meta": meta(dataset="caf\u00e9.dat"), "cafe\u0301.dat": DATA}
    assert np.array_equal(read(put(tmp_path, files)), SAMPLES)


def pcm(width, content, channels=2):
    with wave.open(file := io.BytesIO(), "wb") as opened:
        opened.setparams((channels, width, 2_000_000, 0, "NONE", ""))
        opened.writeframes(content)
    return file.getvalue()


def wav_files():
    plain = pcm(2, BYTES["ci16_le"])
    wavfile.write(floats := io.BytesIO(), 2_000_000, (STEPS / 128).astype("f4"))
    ds64 = b"ds64" + struct.pack("<IQQQI", 28, 0, len(plain) - 44, 0, 0)
    return {
        "8 bits": pcm(1, BYTES["cu8"]),
        "16 bits": plain,
        "24 bits": pcm(3, np.frombuffer(BYTES["ci32_le"], "u1").reshape(-1, 4)[:, 1:].tobytes()),
        "floats": floats.getvalue(),
        "other chunks": plain[:36] + b"auxi\3\0\0\0abc\0" + plain[36:] + b"LIST\4\0\0\0INFO",
        "never closed": plain[:40] + bytes(4) + plain[44:],
        "RF64": b"RF64\xff\xff\xff\xffWAVE"
        + ds64
        + plain[12:40]
        + b"\xff" * 4
        + plain[44:]
        + b"LIST\0\0\0\0",
    }


@pytest.mark.parametrize("kind", wav_files())
def test_iq_wav(tmp_path, kind):
    assert np.array_equal(read(path := put(tmp_path, {"a.wav": wav_files()[kind]})), SAMPLES)
    with pytest.raises(ValueError, match="2000000 samples a second"):
        Recording(path).check_rate(isac.Config(frame_format=1, true_peak=False))


def test_a_numpy_vector(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES[None])
    assert np.array_equal(read(tmp_path / "a.npy"), SAMPLES)


@pytest.mark.parametrize("datatype", ["ci16_le", "ci8", "cu8", "cf64_le", "cf32_be"])
def test_the_wrong_datatype_is_named(tmp_path, datatype):
    noise = np.random.default_rng(1).normal(0, 900, 6000).astype("<i2").tobytes()
    path = put(tmp_path, {"a.iq": bytes(100_000) + (noise if datatype == "ci16_le" else BYTES[datatype]) * 9})
    for given in ("cf32", None):
        with pytest.raises(ValueError, match=f"datatype.*look like {datatype.removesuffix('_le')}"):
            Recording(path, given)


@pytest.mark.parametrize(("datatype", "given"), [("cf32_le", "ci16"), ("cu8", "ci8"), ("ci8", "ci16")])
def test_a_doubtful_integer_datatype_warns(tmp_path, caplog, datatype, given):
    Recording(put(tmp_path, {"a.iq": BYTES[datatype]}), given)
    assert f"more like {datatype.removesuffix('_le')} than {given}" in caplog.text


def test_a_few_bad_floats_are_no_reason_to_refuse(tmp_path):
    spoilt = SAMPLES.astype("c8")
    spoilt[:50], spoilt[100:900] = 1e30, np.nan
    assert len(read(put(tmp_path, {"a.cf32": spoilt.tobytes()}))) == len(SAMPLES)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.sigmf-meta": meta(sha512="0" * 128), "a.sigmf-data": DATA}, "do not match"),
        ({"a.sigmf-meta": meta("rf32_le"), "a.sigmf-data": DATA}, "real samples"),
        ({"a.sigmf-meta": meta()}, "a.sigmf-data is missing"),
        ({"a.sigmf-meta": meta(metadata_only=True)}, "metadata only"),
        ({"a.sigmf-meta": meta(), "a.sigmf-data": b""}, "no samples"),
        ({"a.sigmf-meta": b"[]", "a.sigmf-data": DATA}, "not a valid recording"),
        ({"._a.sigmf-meta": APPLE_DOUBLE}, "macOS"),
        ({"a.json": meta()}, "it is text"),
        ({"a.iq.gz": gzip.compress(DATA)}, "unpack it"),
        ({"a.sigmf": archive({"a.sigmf-meta": meta(), "a.sigmf-data": DATA}, "")[:9000]}, "cut short"),
        ({"a.sigmf": archive({"a.sigmf-meta": meta(), "a.sigmf-data": DATA}, "gz")[:3000]}, "cut short"),
        ({"a.sigmf": archive({"a.txt": b"hello"}, "")}, "no SigMF recording"),
        ({"a.sigmf-collection": b'{"collection": {"core:streams": [["b", ""]]}}'}, "no b.sigmf-meta"),
        ({"a.wav": pcm(2, DATA, channels=1)}, "I/Q needs a pair"),
        ({"a.wav": pcm(2, DATA)[:30]}, "cut short"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, files, cause):
    with pytest.raises(ValueError, match=cause):
        read(put(tmp_path, files))


def test_a_file_meta_sinks_headers_are_not_taken_for_samples(tmp_path):
    top, sink = gr.top_block(), blocks.file_meta_sink(8, str(tmp_path / "a.dat"))
    top.connect(blocks.vector_source_c(SAMPLES), sink)
    top.run()
    sink.close()
    with pytest.raises(ValueError, match="File Meta Sink"):
        Recording(tmp_path / "a.dat", "cf32")


@pytest.mark.parametrize("config", [isac.Config(), isac.Config(frame_format=1, true_peak=False)])
def test_a_recording_holds_its_whole_config(tmp_path, config):
    write_recordings([tmp_path / "a"], config, [SAMPLES[None]])
    fields = json.loads((tmp_path / "a.sigmf-meta").read_text())["global"]
    assert isac.Config(**fields["isacprecoder:config"]) == Recording(tmp_path / "a").config == config
    assert (fields["isacprecoder:format_version"], fields["core:extensions"][0]["version"]) == (2, "2.0.0")


def test_the_stored_recording_of_version_2():
    recording = Recording(Path(__file__).with_name("v2") / "recording.sigmf-meta")
    assert (recording.config.frame_format, recording.config.true_peak) == (2, True)
    samples = np.concatenate(list(recording.chunks()))
    assert packets_in(receive(recording.config, samples)) == [b"extension two"]
