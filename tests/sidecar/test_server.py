import ast
import signal
import time

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.wire import messages
from gnuradio.isacprecoder.wire.keys import client_options, make_keys

from support import wire
from support.commands import isacprecoder, refusal
from support.flowgraphs import discard, estimate_pdu, post, stop, wait_until
from support.scenes import SMALL

CHANNELS = [isac.rician_channel(SMALL, seed) for seed in range(3)]


def precoder_when(subscriber, condition):
    def newest():
        update = messages.decode_update(SMALL, subscriber.recv())
        return update if condition(update.precoder) else None

    return wait_until(newest)


def is_for(channel):
    return lambda precoder: precoder is not None and np.allclose(precoder.channel, channel, atol=1e-5)


def test_it_merges_users_repeats_for_late_joiners_and_logs_each_precoder(start_sidecar, open_socket):
    sidecar = start_sidecar(SMALL)
    push, early = open_socket(zmq.PUSH, sidecar.csi), open_socket(zmq.SUB, sidecar.precoders)
    push.send(wire.estimate(CHANNELS[0][:, 1], user=1))
    assert precoder_when(early, lambda _: True).precoder.served.tolist() == [False, True]
    push.send(wire.estimate(CHANNELS[0][:, 0], user=0))
    precoder_when(early, is_for(CHANNELS[0]))
    assert precoder_when(open_socket(zmq.SUB, sidecar.precoders), is_for(CHANNELS[0])).sequence == 2
    assert sidecar.log.read_text().count(" iterations, out-of-band power ") == 2


def test_bad_messages_are_counted_and_the_last_good_precoder_stays(start_sidecar, open_socket):
    sidecar, cases = start_sidecar(SMALL), wire.bad_estimates(SMALL)
    push, subscriber = open_socket(zmq.PUSH, sidecar.csi), open_socket(zmq.SUB, sidecar.precoders)
    push.send(wire.estimate(CHANNELS[0], sequence=7, session=1))
    precoder_when(subscriber, is_for(CHANNELS[0]))
    cases += [
        (kind, wire.estimate(CHANNELS[1], sequence=number, session=1))
        for kind, number in (("repeated", 7), ("out-of-order", 6))
    ]
    for _, frame in cases * 20:
        push.send(frame)
    push.send_multipart([b"topic", wire.estimate(CHANNELS[1])])
    open_socket(zmq.PUSH, sidecar.csi).send(bytes(8 << 20))
    push.send(wire.estimate(CHANNELS[2], sequence=0, session=2))
    assert precoder_when(subscriber, is_for(CHANNELS[2])).sequence == 2
    wait_until(lambda: "disconnected" in sidecar.log.read_text())
    sidecar.close()
    log = sidecar.log.read_text()
    kinds = [kind for kind, _ in cases * 20] + ["malformed", "disconnected"]
    assert ast.literal_eval(log.rpartition("faults: ")[2]) == {kind: kinds.count(kind) for kind in kinds}
    assert log.count("refused") < len(kinds) / 5


def test_a_flood_of_reports_gets_one_design_a_frame_from_the_newest(start_sidecar, open_socket):
    config = SMALL.replace(subcarrier_spacing_hz=3000)
    sidecar = start_sidecar(config)
    push, subscriber = open_socket(zmq.PUSH, sidecar.csi), open_socket(zmq.SUB, sidecar.precoders)
    push.send(wire.estimate(CHANNELS[0]))
    subscriber.recv()
    began = time.monotonic()
    for step in range(1, 101):
        time.sleep(0.005)
        push.send(wire.estimate(channel := CHANNELS[0] * (1 + step / 1000)))
    while not is_for(channel)((update := messages.decode_update(config, subscriber.recv())).precoder):
        pass
    frames = (time.monotonic() - began) * config.sample_rate_hz / config.frame_samples
    assert update.sequence < 1.1 * frames + 3


def test_either_may_start_first_or_be_killed(start_sidecar):
    absent = start_sidecar(SMALL)
    absent.kill()
    top, block = gr.top_block(), isac.transmitter(SMALL, csi=absent.csi, precoders=absent.precoders)
    discard(top, block, 4)
    top.start()
    block.set_rho(0.7)  # a new sidecar has to be told this too
    for channel in CHANNELS[:2]:
        post(block, "estimates", estimate_pdu(channel))
        sidecar = start_sidecar(SMALL, like=absent)
        wait_until(lambda: is_for(channel)(block.precoder))  # noqa: B023
        assert block.precoder.config.rho == 0.7
        sidecar.kill()
    stop(top)
    assert block.error is None


def test_a_user_and_a_transmitter_may_restart(start_sidecar):
    sidecar = start_sidecar(SMALL)
    for session, channel in enumerate(CHANNELS):
        top, user = gr.top_block(), isac.sidecar_client(SMALL, "", csi=sidecar.csi)
        block = isac.transmitter(SMALL, csi=sidecar.csi, precoders=sidecar.precoders)
        top.msg_connect(user, "precoder", block, "precoder")
        discard(top, block, 4)
        top.start()
        try:
            post(user, "estimates", estimate_pdu(channel, sequence=100 - 50 * session, session=session))
            wait_until(lambda: is_for(channel)(block.precoder))  # noqa: B023
        finally:
            stop(top)


@pytest.mark.alone
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_port_in_use_is_named_and_a_signal_frees_it(start_sidecar, number):
    sidecar = start_sidecar(SMALL)
    assert f"{sidecar.csi} is already in use" in refusal(
        "sidecar", "--csi", sidecar.csi, "--precoders", "tcp://127.0.0.1:*"
    )
    sidecar.process.send_signal(number)
    assert sidecar.process.wait(2) == 0
    assert start_sidecar(SMALL, like=sidecar).csi == sidecar.csi


def test_binding_beyond_loopback_takes_keys_or_a_flag():
    assert "--allow-insecure" in refusal("sidecar", "--csi", "tcp://*:0", "--precoders", "tcp://127.0.0.1:*")


def test_without_the_key_a_client_can_neither_feed_nor_read(tmp_path, start_sidecar, open_socket):
    keys = tmp_path / "keys"
    isacprecoder("keys", keys)
    assert "not empty" in refusal("keys", keys)
    assert (keys / "sidecar.key_secret").stat().st_mode & 0o077 == 0
    sidecar = start_sidecar(SMALL, f"--keys={keys}")
    public, secret = zmq.curve_keypair()
    stranger = {
        "curve_publickey": public,
        "curve_secretkey": secret,
        "curve_serverkey": client_options(keys)[zmq.CURVE_SERVERKEY],
    }
    listeners = [open_socket(zmq.SUB, sidecar.precoders, **options) for options in ({}, stranger)]
    for options in ({}, stranger):
        open_socket(zmq.PUSH, sidecar.csi, **options).send(wire.estimate(CHANNELS[1][:, 1], user=1))

    top, block = (
        gr.top_block(),
        isac.transmitter(SMALL, csi=sidecar.csi, precoders=sidecar.precoders, keys=keys),
    )
    discard(top, block, 4)
    top.start()
    post(block, "estimates", estimate_pdu(CHANNELS[0][:, 0], user=0))
    wait_until(lambda: block.precoder)
    assert [listener.poll(600) for listener in listeners] == [0, 0]
    stop(top)
    assert block.precoder.served.tolist() == [True, False]


def test_a_user_is_heard_once_its_key_is_put_right(tmp_path, start_sidecar, open_socket):
    for name in ("keys", "wrong"):
        make_keys(tmp_path / name)
    right = (tmp_path / "keys" / "client.key").read_bytes()
    (tmp_path / "keys" / "client.key").write_bytes((tmp_path / "wrong" / "client.key").read_bytes())
    refusing = start_sidecar(SMALL, flag := f"--keys={tmp_path / 'keys'}")
    top, user = gr.top_block(), isac.sidecar_client(SMALL, "", csi=refusing.csi, keys=tmp_path / "keys")
    top.msg_connect(blocks.message_strobe(estimate_pdu(CHANNELS[0]), 50), "strobe", user, "estimates")
    top.start()
    try:
        wait_until(lambda: "disconnected" in refusing.log.read_text())
        refusing.kill()
        (tmp_path / "keys" / "client.key").write_bytes(right)
        sidecar = start_sidecar(SMALL, flag, like=refusing)
        wait_until(lambda: "precoder 1 " in sidecar.log.read_text(), 20)
    finally:
        stop(top)


def test_a_client_does_not_take_a_listener_that_is_slow_to_start_for_one_that_has_ended(start_sidecar):
    class SlowToStart(isac.transmitter):
        def start(self):
            time.sleep(0.3)
            return super().start()

    sidecar = start_sidecar(SMALL)
    top, block = gr.top_block(), SlowToStart(SMALL)
    client = isac.sidecar_client(SMALL, sidecar.precoders, csi=sidecar.csi)
    top.msg_connect(client, "precoder", block, "precoder")
    discard(top, block, 4)
    for channel in CHANNELS[:2]:  # the second run begins with a listener that has ended once
        top.start()
        try:
            post(client, "estimates", estimate_pdu(channel))
            wait_until(lambda: is_for(channel)(block.precoder), 10)  # noqa: B023
        finally:
            stop(top)


@pytest.mark.parametrize("version", [1, 2, 4])
def test_a_sidecar_of_another_release_is_told_to_upgrade(open_socket, caplog, version):
    publisher, inbox = open_socket(zmq.PUB), blocks.message_debug()
    top, client = gr.top_block(), isac.sidecar_client(SMALL, publisher.last_endpoint.decode())
    top.msg_connect(client, "precoder", inbox, "store")
    frame = wire.edited(wire.update(SMALL, 1), format_version=version)
    top.start()
    try:
        wait_until(lambda: publisher.send(frame) or "upgrade both" in caplog.text)
        if version < messages.FORMAT_VERSION:  # which can still be read
            wait_until(inbox.num_messages)
    finally:
        stop(top)
