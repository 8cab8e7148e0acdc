import dataclasses
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.reporting import Refusal
from gnuradio.isacprecoder.wire import keys, messages, ordering, pmt_format, pmt_reader, pmt_writer
from hypothesis import given
from hypothesis import strategies as st

from support import wire
from support.scenes import SMALL, precoder_for

V2 = Path(__file__).parents[1] / "files" / "v2"
VALUES = st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False) | st.text(max_size=20)


@given(
    st.dictionaries(st.text(min_size=1, max_size=8), VALUES, max_size=6),
    st.sampled_from(["u1", "i4", "f4", "f8", "c8"]),
)
def test_our_codec_and_gnu_radios_read_each_other(metadata, kind):
    data = np.arange(5).astype(kind)
    theirs = pmt.deserialize_str(pmt_writer.encode(metadata, data))
    assert (pmt.to_python(pmt.car(theirs)) or {}) == metadata
    assert np.array_equal(pmt.to_python(pmt.cdr(theirs)), data)
    found, values = pmt_reader.decode(pmt.serialize_str(theirs), 10_000)
    assert found == metadata and np.array_equal(values, data)


def test_an_estimate_may_be_complex_or_interleaved_and_for_one_user_or_all():
    channel = isac.rician_channel(SMALL).astype(np.complex64)
    for values, metadata in ((channel, {}), (channel[:, 1].copy(), {"user": 1})):
        frame = wire.estimate(values, sequence=3, **metadata)
        for variant in (frame, wire.edited(frame, values.ravel().view(np.float32))):
            estimate = messages.decode_estimate(SMALL, variant)
            assert np.array_equal(estimate.channel, values) and estimate.user == metadata.get("user")


def test_a_precoder_crosses_the_wire_whole(rng):
    symbols, sent = np.ones((2, 2, 40)), precoder_for(SMALL)
    arrived = messages.decode_update(SMALL, wire.update(SMALL, 1)).precoder
    assert np.abs(arrived.precode(symbols) - sent.precode(symbols)).max() < 1e-3


def test_every_truncation_is_refused():
    frame = wire.update(SMALL, 1)
    for length in range(0, len(frame), 7):
        with pytest.raises(Refusal):
            messages.decode_update(SMALL, frame[:length])


def test_a_sender_without_sessions_may_start_again_after_a_second(monkeypatch):
    clock = iter([0, 0.1, 0.2, 1.5])
    monkeypatch.setattr(ordering.time, "monotonic", lambda: next(clock, 2))
    order = ordering.Order()
    order.admit(None, 900)
    for sequence in (900, 0):
        with pytest.raises(Refusal):
            order.admit(None, sequence)
    order.admit(None, 1)


def test_only_loopback_counts_as_local():
    assert all(
        map(keys.is_local, ["tcp://127.0.0.1:1", "tcp://[::1]:1", "tcp://localhost:1", "ipc:///tmp/a"])
    )
    assert not any(
        map(keys.is_local, ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://eth0:1", "tcp://127.0.0.1.example:1"])
    )


def test_version_2s_samples_open():
    config = isac.Config.from_toml(V2 / "config.toml")
    assert config == isac.Config(
        antennas=2, users=1, subcarriers=16, cyclic_prefix=4, receive_spacing_wavelengths=1
    )
    estimate = messages.decode_request(config, (V2 / "estimate.pmt").read_bytes())
    assert (estimate.frame, estimate.precoder_age, estimate.link) == (65_535, 3, b"receipts")
    assert estimate.trims.tolist() == [1, 0.5] and np.array_equal(estimate.channel, np.tile([1, 1j], (16, 1)))
    scene = messages.decode_request(config, (V2 / "scene.pmt").read_bytes())
    assert (scene.beams.angles_deg, scene.beams.search_share, scene.serial) == ((-10, 25), 0.25, 77)
    assert np.array_equal(scene.phases, np.tile([[1], [-1j]], 16))
    update = messages.decode_update(config, (V2 / "precoder.pmt").read_bytes())
    assert (update.scene_serial, update.sounded_frames, update.links) == (77, (65_535,), (b"receipts",))
    assert (update.precoder.offsets, update.precoder.weights, update.precoder.dimming[3]) == (0.75, 2, 0.5)


def test_an_affine_precoder_crosses_the_wire_whole():
    affine = isac.design_precoder(SMALL, isac.rician_channel(SMALL), equaliser="affine")
    arrived = messages.decode_update(SMALL, messages.encode_update(messages.Update(affine, 1))).precoder
    symbols = np.ones((2, 2, 40))
    assert np.abs(arrived.precode(symbols) - affine.precode(symbols)).max() < 1e-3


def test_shading_crosses_the_wire_and_its_sample_opens():
    config = isac.Config.from_toml(V2 / "config.toml")
    update = messages.decode_update(config, (V2 / "precoder_shaded.pmt").read_bytes())
    shading = np.linspace(0.25, 1, 32).reshape(2, 16)
    assert np.array_equal(update.precoder.shading, shading)
    again = messages.decode_update(config, messages.encode_update(update))
    assert np.array_equal(again.precoder.shading, shading)
    assert (messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder.shading == 1).all()


@pytest.mark.parametrize("shading", [np.ones(16), np.ones((16, 2)), np.full((2, 16), np.nan), 1.5, "1"])
def test_bad_shading_is_refused(shading):
    config = isac.Config.from_toml(V2 / "config.toml")
    precoder = messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder
    with pytest.raises(ValueError, match="shading"):
        dataclasses.replace(precoder, shading=shading)


def test_over_relaxation_crosses_the_wire_and_its_sample_opens():
    config = isac.Config.from_toml(V2 / "config.toml")
    update = messages.decode_update(config, (V2 / "precoder_bold.pmt").read_bytes())
    assert (
        update.precoder.bold and messages.decode_update(config, messages.encode_update(update)).precoder.bold
    )
    assert not messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder.bold
    with pytest.raises(ValueError, match="bold"):
        dataclasses.replace(update.precoder, bold="no")


@pytest.mark.parametrize("version", [2, 3])
def test_unfolded_steps_cross_the_wire_and_their_samples_open(version):
    config = isac.Config.from_toml(V2 / "config.toml")
    frame = (V2.with_name(f"v{version}") / "precoder_steps.pmt").read_bytes()
    update = messages.decode_update(config, frame)
    again = messages.decode_update(config, messages.encode_update(update))
    assert (update.format_version, again.format_version) == (version, 3)
    for precoder in (update.precoder, again.precoder):
        assert precoder.penalties.tolist() == [0.5, 0.25, 2]
        assert precoder.steps[1].tolist() == [0.5, 1, 0.25, 2, 2.5, 1, 0, 0.625]


def with_steps(frame, steps):
    message, key = pmt.deserialize_str(frame), pmt.intern("steps")
    metadata = pmt.dict_add(pmt.car(message), key, steps)
    return pmt.serialize_str(pmt.cons(metadata, pmt.cdr(message)))


@pytest.mark.parametrize("steps", [[], [1.0] * 8, [np.nan] * 9, [0.0] + [1.0] * 8, [1.0] * 9 * 17])
def test_bad_steps_on_the_wire_are_refused(steps):
    frame = with_steps((V2 / "precoder_steps.pmt").read_bytes(), pmt.init_f64vector(len(steps), steps))
    with pytest.raises(ValueError, match="steps|penalt|iterations"):
        messages.decode_update(isac.Config.from_toml(V2 / "config.toml"), frame)


def test_the_short_cut_for_a_usual_estimate_takes_only_what_the_general_reader_would(rng):
    channel = isac.rician_channel(SMALL)[:, 1]
    usual = messages.encode_estimate(messages.Estimate(channel, 1, 0.1, 5, 2**61, 65_535, 3, b"ack"))
    frames = [
        wire.edited(usual, **{key: value})
        for key in ("format_version", "user", "noise_variance", "sequence", "frame", "link", "more")
        for value in (-1, 2, 65_536, 1.0, -0.5, np.nan, np.inf, True, "1", np.zeros(257, np.uint8))
    ]
    frames += [
        wire.edited(usual, np.full(size, value, "f4")) for size in (320, 318) for value in (0, 1, np.nan)
    ]
    for _ in range(1000):
        damaged = bytearray(usual)
        damaged[rng.integers(190)] = rng.integers(256)
        frames.append(bytes(damaged))

    def outcome(decode, frame):
        try:
            found = decode(SMALL, frame)
        except ValueError as error:
            return str(error)
        return repr(vars(found) | {"channel": (found.channel.dtype, found.channel.tolist())})

    assert pmt_format.codec().usual_estimate(usual, SMALL.users, SMALL.subcarriers, SMALL.antennas, 0)
    for frame in (usual, *frames):
        assert outcome(messages.decode_estimate, frame) == outcome(messages.decode_request, frame)
