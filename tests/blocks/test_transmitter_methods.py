"""The transmitter with a design function or a radar reference of the user's own."""

import gc

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.sidecar.process import SidecarProcess
from gnuradio.isacprecoder.virtual.process import AirProcess
from gnuradio.isacprecoder.wire.messages import Update, encode_update

from support import flowgraphs as graphs
from support.designs import rzf
from support.flowgraphs import Loop, estimate_pdu, post, random_packets
from support.virtual import ROOMY

CONFIG = isac.Config(antennas=4)
CHANNEL = isac.rician_channel(CONFIG, 3)


def chirp(config):
    sine = np.sin(np.radians(config.target_angles_deg[0]))
    beam = np.exp(-1j * np.pi * sine * np.arange(config.antennas))
    return 7 * np.outer(beam, np.exp(1j * np.pi * np.arange(config.subcarriers) ** 2 / config.subcarriers))


def correlation(a, b):
    return abs(np.sum(a.conj() * b)) / np.linalg.norm(a) / np.linalg.norm(b)


def sent_alone(transmitter, packets=()):
    """(symbols, antennas, symbol_samples) for CHANNEL."""
    top = gr.top_block()
    sinks = graphs.record(top, transmitter, CONFIG.antennas)
    post(transmitter, "estimates", estimate_pdu(CHANNEL))
    for packet in packets:
        post(transmitter, "packets0", graphs.packet_pdu(packet))
    graphs.run(top)
    return graphs.recorded(sinks).reshape(CONFIG.antennas, -1, CONFIG.symbol_samples).swapaxes(0, 1)


@pytest.mark.parametrize("peak_dbfs", [None, -6])
def test_packets_arrive_in_exactly_the_samples_that_the_function_returned(peak_dbfs):
    returned = []

    def design(*arguments):
        precode = rzf(*arguments)
        return lambda symbols: returned.append(precode(symbols)) or returned[-1]

    packets = [random_packets(user, 150) for user in range(2)]
    air = {"input_dbfs": 0 if peak_dbfs is None else -17}
    loop = Loop(CONFIG, packets, air, design=design, peak_dbfs=peak_dbfs)
    sinks = graphs.record(loop.top, loop.transmitter, CONFIG.antennas)
    assert loop.run().delivered == packets
    statistics, stream = loop.transmitter.statistics(), graphs.recorded(sinks)
    assert [statistics["code"][0][:4], statistics["iterations"]] == ["ldpc", 0]

    prefix, faded = CONFIG.prefix_samples, CONFIG.prefix_samples // 2
    frames = stream.reshape(4, -1, CONFIG.frame_symbols, CONFIG.symbol_samples).transpose(1, 2, 0, 3)
    np.testing.assert_array_equal(frames[..., faded:prefix], frames[..., faded - prefix :])
    bodies = frames[:, Layout(CONFIG).body_start :, :, prefix:]
    bodies = [each for each in bodies if np.abs(each).std(axis=0).mean() > 0.1 * np.abs(each).mean()]
    assert len(bodies) == statistics["data_frames"] > 1
    theirs = np.concatenate(returned).reshape(-1, 4 * CONFIG.fft_size)
    for body in bodies:
        rows = body.reshape(len(body), -1)
        nearest = theirs[np.abs(rows @ theirs.conj().T / np.linalg.norm(theirs, axis=1)).argmax(axis=1)]
        factors = (rows * nearest.conj()).sum(axis=1) / (np.abs(nearest) ** 2).sum(axis=1)
        np.testing.assert_allclose(rows, factors[:, None] * nearest, atol=2e-6)
        level = 1 if peak_dbfs is None else abs(factors[0])
        np.testing.assert_allclose((factors / level) ** 4, 1, atol=1e-4)  # one level, and quarter turns

    powers = np.abs(bodies[-1]) ** 2
    papr_db = 10 * np.log10((powers.max(axis=-1) / powers.mean(axis=-1)).max())
    assert statistics["papr_db"] == pytest.approx(papr_db, abs=0.01) and papr_db > 8
    if peak_dbfs is not None:
        assert -6.01 < 10 * np.log10(powers.max()) <= 20 * np.log10(np.abs(stream).max()) + 1e-4 <= -6
        assert statistics["backoff_db"] == pytest.approx(-6 - 3 - 20 * np.log10(level), abs=0.01)


@pytest.mark.parametrize(
    ("design", "frame_format"), [("zero_forcing", 2), ("tuned_linear", 2), ("paper", 2), (rzf, 1)]
)
def test_each_method_serves_the_one_user_who_reports(design, frame_format):
    config, packets = CONFIG.replace(frame_format=frame_format), [[], random_packets(1, 30)]
    assert Loop(config, packets, reporting=[1], design=design).run().delivered == packets


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda config, channel, reference, noise: 1 / 0, f"<lambda> raised ZeroDivisionError at {__file__}"),
        (lambda *_: lambda symbols: symbols, "antennas=4, fft_size=80"),
        (lambda *_: lambda symbols: np.full((len(symbols), 4, 80), np.nan), "<lambda> returned NaN"),
    ],
)
def test_a_faulty_function_ends_the_flowgraph_and_is_named(design, message):
    transmitter = isac.transmitter(CONFIG, design=design, feedback_delay_frames=2)
    assert np.isfinite(sent_alone(transmitter, [b"hello"])).all()
    assert message in str(transmitter.error)


def test_our_precoder_never_goes_out_under_another_methods_name():
    with pytest.raises(ValueError, match="external sidecar runs only admm.*function rzf"):
        isac.transmitter(CONFIG, design=rzf, csi="tcp://127.0.0.1:1", precoders="tcp://127.0.0.1:2")
    transmitter = isac.transmitter(CONFIG, design=rzf, feedback_delay_frames=2, frames=3)
    ours = Update(isac.design_precoder(CONFIG, CHANNEL), 1)
    post(transmitter, "precoder", pmt.deserialize_str(encode_update(ours)))
    sent_alone(transmitter, [b"hello"])
    assert transmitter.faults == {"invalid": 1} and transmitter.statistics()["papr_db"] > 8


def test_a_setter_reaches_the_function():
    seen = []
    transmitter = isac.transmitter(
        CONFIG,
        design=lambda config, *rest: seen.append((config.rho, rest[1])) or rzf(config, *rest),
        reference=chirp,
        feedback_delay_frames=2,
        frames=3,
    )
    sent_alone(transmitter)
    transmitter.set_rho(0.5)
    transmitter.set_target_angles_deg(10)
    assert [rho for rho, _ in seen] == [0.9, 0.5, 0.5]
    np.testing.assert_allclose(seen[-1][1], chirp(CONFIG.replace(target_angles_deg=10)) / 7, atol=1e-6)


@pytest.mark.parametrize("external", [False, True])
def test_your_own_reference_is_sent_and_kept(external, tmp_path, request):
    settings = {"reference": chirp(CONFIG), "feedback_delay_frames": 2, "frames": 3}
    if external:
        sidecar = SidecarProcess(CONFIG, tmp_path).__enter__()
        request.addfinalizer(lambda: sidecar.__exit__(None, None, None))
        settings |= {"csi": sidecar.csi, "precoders": sidecar.precoders}
    transmitter = isac.transmitter(CONFIG, **settings)
    post(transmitter, "beams", pmt.to_pmt({"angles_deg": [40.0], "shares": [1.0], "search_share": 0.0}))
    idle = sent_alone(transmitter)[-1, :, CONFIG.prefix_samples :]
    assert correlation(np.fft.fft(idle)[:, CONFIG.active_bins], chirp(CONFIG)) > 0.98
    np.testing.assert_allclose(transmitter.precoder.reference, chirp(CONFIG) / 7, atol=1e-6)
    assert transmitter.faults["invalid"] == 1  # the beams; a sidecar may also repeat its precoder
    with pytest.raises(ValueError, match="array, which new angles cannot move"):
        transmitter.set_target_angles_deg(10)


def test_it_carries_coded_packets_through_the_virtual_radio(tmp_path):
    """At 200 kS/s, which any machine keeps up with."""
    config = isac.Config(antennas=2, users=1, subcarrier_spacing_hz=2500, carrier_hz=2.45e9, frame_symbols=64)
    (scene := tmp_path / "scene.toml").write_text(f"[base]\n{ROOMY}[[users]]\n{ROOMY}")
    packets = random_packets(0, 40)
    with AirProcess(scene) as air:
        top, transmitter = gr.top_block(), isac.transmitter(config, design=rzf, peak_dbfs=-3)
        base = isac.radio_device(
            config, air.address(), driver="soapy", transmitter=transmitter, receive_antennas=0
        )
        radio, user = (
            isac.radio_device(config, air.address("user0"), driver="soapy"),
            isac.user_receiver(config, 0),
        )
        graphs.connect_all(top, transmitter, base, 2)
        top.connect(radio, user)
        top.msg_connect(user, "estimates", transmitter, "estimates")
        delivered = graphs.collect(top, user, "packets", graphs.payload)
        for packet in packets:
            post(transmitter, "packets0", graphs.packet_pdu(packet))
        top.start()
        try:
            graphs.wait_until(lambda: len(delivered) == len(packets) or transmitter.error, 90)
        finally:
            graphs.stop(top)
        statistics = transmitter.statistics()
        del top, base, radio  # the driver calls the air's end fatal
        gc.collect()
    assert delivered == packets and statistics["code"][0].startswith("ldpc") and statistics["papr_db"] > 7
