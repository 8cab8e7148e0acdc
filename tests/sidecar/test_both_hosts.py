"""What a transmitter does with reports and setters, whichever sidecar serves it."""

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac

from support import wire
from support.flowgraphs import discard, estimate_pdu, post, stop, wait_until
from support.scenes import SMALL

CHANNEL, OTHER = (isac.rician_channel(SMALL, seed) for seed in (0, 1))


@pytest.fixture(params=["embedded", "external"])
def start(request, start_sidecar):
    top, endpoints = gr.top_block(), {}
    if request.param == "external":
        sidecar = start_sidecar(SMALL)
        endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders}

    def started(*estimates, **settings):
        block = isac.transmitter(SMALL, **endpoints, **settings)
        discard(top, block, SMALL.antennas)
        top.set_max_noutput_items(SMALL.frame_samples)
        for estimate in estimates:
            post(block, "estimates", estimate)
        top.start()
        return block

    yield started
    stop(top)


def report(block, user, scale):
    """Returns once a precoder has been made from it."""
    post(block, "estimates", estimate_pdu(rows := scale * CHANNEL[:, user], user=user))
    wait_until(lambda: block.precoder and np.allclose(block.precoder.channel[:, user], rows, atol=1e-5))


def test_a_user_whose_reports_cease_is_dropped_until_they_resume(start):
    block = start()
    for turn in range(5):
        for user in (0, 1):
            report(block, user, 1 + turn / 100)
    for turn in range(40):
        report(block, 0, 2 + turn / 100)
        assert block.precoder.served.tolist() == [True, turn < 32]
    report(block, 1, 3)
    assert block.precoder.served.all()


def test_a_channel_reported_once_outlasts_another_users_burst(start):
    burst = [estimate_pdu(scale * CHANNEL[:, 0], user=0) for scale in np.linspace(2, 1, 300)]
    block = start(estimate_pdu(CHANNEL[:, 1], user=1), *burst, feedback_delay_frames=2)
    wait_until(lambda: block.precoder and np.allclose(block.precoder.channel, CHANNEL, atol=1e-5), 10)
    for turn in range(40):
        report(block, 0, 3 + turn / 100)
    assert block.precoder.served.all()


def test_later_precoders_keep_a_calibration(start):
    block, trims = start(estimate_pdu(CHANNEL)), np.array([1, 0.5, 1, 0.25])
    wait_until(lambda: block.precoder)
    block.set_calibration(
        isac.Calibration(gain_db=-20 * np.log10(trims), phase_deg=(0, 0, 90, 0), delay_ns=(0,) * 4)
    )
    post(block, "estimates", estimate_pdu(OTHER[:, 0] * trims, user=0))
    wait_until(lambda: np.allclose(block.precoder.channel[:, 0], OTHER[:, 0] * trims, atol=1e-5))
    assert np.allclose(block.precoder.channel[:, 1], CHANNEL[:, 1] * trims, atol=1e-5)
    turned = isac.design_reference(SMALL) * np.array([1, 1, -1j, 1])[:, None]
    assert np.allclose(block.precoder.reference, turned, atol=1e-5)


def test_set_rho_keeps_the_tuning_for_noise(start):
    block = start(estimate_pdu(CHANNEL, noise_variance=0.3))
    wait_until(lambda: block.precoder)
    block.set_rho(0.95)
    precoder = block.precoder
    noisy, quiet = (
        isac.design_precoder(SMALL.replace(rho=0.95), precoder.channel, noise_variance=noise).gains
        for noise in (0.3, 0)
    )
    assert precoder.config.rho == 0.95 and not np.allclose(noisy, quiet, rtol=0.1)
    wait_until(lambda: np.allclose(block.precoder.gains, noisy, rtol=1e-3), 10)
    assert not np.allclose(precoder.gains, quiet, rtol=0.1)


def test_a_precoder_from_the_port_is_made_again_for_new_settings(start):
    block = start()
    post(block, "precoder", pmt.deserialize_str(wire.update(SMALL, 1)))
    wait_until(lambda: block.precoder)
    block.set_rho(0.3)
    expected = isac.design_precoder(SMALL.replace(rho=0.3), CHANNEL)
    wait_until(lambda: np.array_equal(block.precoder.penalties, expected.penalties), 10)
    assert block.precoder.gains == pytest.approx(expected.gains, rel=1e-3)
