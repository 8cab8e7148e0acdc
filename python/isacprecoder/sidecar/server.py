"""The sidecar: estimates in on a PULL socket, precoders out on a PUB socket."""

import itertools
import logging
import math
import time
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..common.reporting import FaultLog
from ..common.storage import PathLike
from ..config import Config
from ..waveform.precoder import Precoder
from ..waveform.reference.design import design_reference
from ..wire import messages, sockets
from ..wire.keys import guard_server, is_local
from .designer import Designer

REPEAT_EVERY_S = 0.2
_DRAIN_FOR_S = 0.05  # a flood must not keep the designer from running
_BATCH_S = 1.0  # the longest wait for the rest of a batch
_LOG_LINES, _LOG_WINDOW_S = 10, 10.0  # a burst shows whole, and a steady stream as a line a second
_log = logging.getLogger(__name__)


def serve(
    config: Config,
    csi: str,
    precoders: str,
    keys: PathLike | None = None,
    allow_insecure: bool = False,
    reports: str = "",
) -> None:
    """Run until interrupted."""
    for endpoint in (csi, precoders):
        if "://" in endpoint and not (is_local(endpoint) or keys or allow_insecure):
            raise ValueError(
                f"{endpoint} is open to other hosts: give --keys (made by `isacprecoder keys`), "
                "or --allow-insecure to let anyone who can reach it control the transmitter"
            )
    if "://" in reports and not is_local(reports):
        raise ValueError(
            f"--reports {reports} is open to other hosts, and reports are published without keys"
        )
    faults = FaultLog(_log)
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        options: Mapping[int, bytes | int] = {}
        if keys:
            guard, options = guard_server(context, keys)
            stack.callback(guard.stop)
        pull = stack.enter_context(sockets.open_socket(context, zmq.PULL, csi, config, options, bind=True))
        pub = stack.enter_context(
            sockets.open_socket(context, zmq.PUB, precoders, config, options, bind=True)
        )
        copies = None
        if reports:
            copies = stack.enter_context(
                sockets.open_socket(context, zmq.PUB, reports, config, {}, bind=True)
            )
        events = stack.enter_context(pull.get_monitor_socket(zmq.EVENT_DISCONNECTED))
        stack.callback(pull.disable_monitor)
        designer = Designer(messages.DesignSettings(config, design_reference(config)))
        bound = (socket.get_string(zmq.LAST_ENDPOINT) for socket in (pull, pub))
        _log.info("ready: estimates on %s, precoders on %s, config %s", *bound, config.fingerprint)
        try:
            _run(designer, pull, pub, copies, events, faults)
        finally:
            _log.info("stopped; faults: %s", dict(faults.counts) or "none")


def _run(
    designer: Designer,
    pull: zmq.Socket,
    pub: zmq.Socket,
    copies: zmq.Socket | None,
    events: zmq.Socket,
    faults: FaultLog,
) -> None:
    latest, published_at, tended_at = None, 0.0, 0.0
    logged_at: deque[float] = deque([-math.inf] * _LOG_LINES, _LOG_LINES)
    config, next_frame_at = designer.scene.config, 0.0
    while True:
        _drain(designer, pull, copies, faults, next_frame_at)
        started = time.monotonic()
        try:
            update = designer.design()
        except ValueError as error:
            update = None
            faults.note("design-failed", f"keeping the last precoder: {error}")
        if update:
            latest = messages.encode_update(update)
            next_frame_at = started + config.frame_samples / config.sample_rate_hz
        if latest and (update or started - published_at >= REPEAT_EVERY_S):
            pub.send(latest)
            published_at = time.monotonic()
        if started - tended_at > sockets.WAIT_S:
            tended_at = started
            sockets.release_closed_connections(pub)
            _note_departures(config, events, faults)
        if update and published_at - logged_at[0] >= _LOG_WINDOW_S:
            logged_at.append(published_at)
            _log_update(update, published_at - started)


def _note_departures(config: Config, events: zmq.Socket, faults: FaultLog) -> None:
    while sockets.is_readable(events):
        recv_monitor_message(events)
        limit = sockets.disconnect_limit(config)
        text = f"a sender is gone: it closed, had no valid key, or sent over {limit} bytes"
        faults.note("disconnected", text, logging.INFO)


def _drain(
    designer: Designer, pull: zmq.Socket, copies: zmq.Socket | None, faults: FaultLog, next_frame_at: float
) -> None:
    """Reports that name no frame may come at any rate, and are gathered until a frame has passed."""
    began, expects_more = time.monotonic(), False
    gather_until = min(next_frame_at, began + _DRAIN_FOR_S)
    for count in itertools.count():
        if (spent_s := time.monotonic() - began) > (_BATCH_S if expects_more else _DRAIN_FOR_S):
            return
        if expects_more:
            pull.poll(int(1e3 * (_BATCH_S - spent_s)))
        elif count and (left_s := gather_until - began - spent_s) > 0:
            pull.poll(int(1e3 * left_s))
        try:
            expects_more = False
            if (frame := sockets.receive(pull, patient=not count)) is None:
                return
            request = messages.decode_request(designer.scene.config, frame)
            expects_more = isinstance(request, messages.Estimate) and request.more
            if not isinstance(request, messages.Estimate) or request.frame is not None:
                gather_until = began
            designer.take(request)
            if copies is not None and isinstance(request, messages.Estimate):
                copies.send(frame)
        except ValueError as error:
            faults.refuse("a message", error)


def _log_update(update: messages.Update, elapsed_s: float) -> None:
    turns = [each for each in update.precoders if isinstance(each, Precoder)]
    worst = max(turns, key=lambda each: each.leakage_db)
    _log.log(
        logging.INFO if worst.leakage_goal_met else logging.WARNING,
        "precoder %d in %.1f ms: %d iterations, out-of-band power %.1f dB%s; %s",
        update.sequence,
        1e3 * elapsed_s,
        max(each.iterations for each in turns),
        worst.leakage_db,
        "" if worst.leakage_goal_met else f" (misses the goal of {worst.leakage_goal_db:g} dB)",
        "; ".join(f"user {user}: {_service(turns, user)}" for user in range(worst.config.users)),
    )


def _service(turns: list[Precoder], user: int) -> str:
    if not (own := [each for each in turns if each.served[user]]):
        return "not reporting"
    text = f"gain {own[0].gains[user]:.3g}, EVM {own[0].evm_db[user]:.1f} dB"
    if own[0].scatter is not None and own[0].scatter[user].any():
        text += ", by its covariance"
    return text + (f", in {len(own)} of {len(turns)} turns" if len(turns) > 1 else "")
