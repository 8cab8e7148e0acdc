"""A precoder's own fields in a message, and those of each turn. docs/sidecar.md lists them."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..common import checks
from ..common.reporting import Refusal
from ..config import Config
from ..waveform.precoder import MAX_ITERATIONS, Precoder, checked_gains
from ..waveform.solver.steps import Step
from . import fields, pmt_reader, pmt_writer

_VECTORS, _NUMBERS = ("gains", "penalties", "evm_db"), ("leakage_db", "leakage_goal_db")
_AFFINE_VECTORS = ("offsets", "weights", "dimming", "shading")
_STEP_NUMBERS = 1 + len(Step._fields)  # its penalty comes first
_TURN_METADATA_BYTES = 4096
NEEDED_KEYS = (*_VECTORS, *_NUMBERS)


def most_bytes(config: Config) -> int:
    """Of the arrays: the precoder's in double precision, and the turns' as we write them."""
    users, cells = config.users, config.subcarriers * config.antennas
    per_user = cells + config.antennas**2  # its channel and scatter
    own = 16 * users * per_user + 40 * cells + 8 * MAX_ITERATIONS
    turns = 16 * users * per_user + users * (
        24 * cells + _TURN_METADATA_BYTES
    )  # each user is in two, at most
    return own + turns * (users > 1)


@lru_cache(maxsize=1)  # on a slow channel, most updates hold the last precoder again
def describe(precoder: Precoder, turns: tuple[Precoder, ...]) -> tuple[bytes, bytes]:
    """The metadata and the channel, encoded."""
    metadata = {
        "fingerprint": precoder.config.fingerprint,
        "reference": fields.interleaved(precoder.reference),
        **_tuned(precoder),
        "turns": [_encode_turn(each) for each in turns] or None,
    }
    return pmt_writer.encode_entries(metadata), pmt_writer.encode_value(fields.interleaved(precoder.channel))


def read(config: Config, metadata: dict[str, Any], data: np.ndarray) -> tuple[Precoder, tuple[Precoder, ...]]:
    """The precoder, and the turns."""
    channel = fields.complex_values("channel", data, (config.subcarriers, config.users, config.antennas))
    reference = fields.complex_values(
        "reference", metadata["reference"], (config.antennas, config.subcarriers)
    )
    turns = metadata.get("turns", [])
    if not isinstance(turns, list) or len(turns) > config.users:
        raise Refusal("malformed", f"turns must be a list of at most {config.users}")
    return (
        _precoder(config, metadata, channel, reference),
        tuple(_read_turn(config, each, reference) for each in turns),
    )


def _tuned(precoder: Precoder) -> dict[str, Any]:
    scatter, phases = precoder.scatter, precoder.chain_phases
    return {
        "gains": precoder.gains,
        "penalties": precoder.penalties,
        "evm_db": precoder.evm_db,
        "leakage_db": float(precoder.leakage_db),
        "leakage_goal_db": float(precoder.leakage_goal_db),
        "offsets": precoder.offsets,
        "weights": precoder.weights,
        "dimming": precoder.dimming if precoder.dimming.min() < 1 else None,
        "shading": precoder.shading if precoder.shading.min() < 1 else None,
        "bold": precoder.bold or None,
        "steps": None if precoder.steps is None else np.column_stack([precoder.penalties, precoder.steps]),
        # Over the gains², since a weak channel's squares would not fit single precision.
        "scatter": None
        if scatter is None
        else fields.interleaved((scatter / _squares(precoder.gains))[precoder.served]),
        "chain_phases": None if phases is None else fields.interleaved(phases),
    }


def _squares(gains: np.ndarray) -> np.ndarray:
    return gains[:, None, None] ** 2


def _encode_turn(precoder: Precoder) -> bytes:
    metadata = {"users": tuple(np.flatnonzero(precoder.served).tolist()), **_tuned(precoder)}
    return pmt_writer.encode(metadata, fields.interleaved(precoder.channel[:, precoder.served]))


def _read_turn(config: Config, encoded: Any, reference: np.ndarray) -> Precoder:
    limit = most_bytes(config)
    metadata, data = pmt_reader.decode(fields.short_bytes("a turn", encoded, limit), limit)
    for key in ("users", *NEEDED_KEYS):
        if metadata.get(key) is None:
            raise Refusal("malformed", f"a turn has no {key}")
    listed = fields.counters(metadata, "users", config.users)
    users = [checks.integer("a turn's user", user, 0, config.users - 1) for user in listed]
    channel = np.zeros((config.subcarriers, config.users, config.antennas), np.complex64)
    channel[:, users] = fields.complex_values(
        "channel", data, (config.subcarriers, len(users), config.antennas)
    )
    return _precoder(config, metadata, channel, reference)


def _precoder(
    config: Config, metadata: dict[str, Any], channel: np.ndarray, reference: np.ndarray
) -> Precoder:
    antennas = config.antennas
    arrays: dict[str, Any] = {
        key: fields.floats(metadata, key) for key in (*_VECTORS, *_AFFINE_VECTORS) if key in metadata
    }
    if "steps" in metadata:
        if (table := fields.floats(metadata, "steps")).size % _STEP_NUMBERS:
            raise Refusal("malformed", f"steps must have {_STEP_NUMBERS} numbers for each iteration")
        table = table.reshape(-1, _STEP_NUMBERS)
        arrays.update(penalties=table[:, 0], steps=table[:, 1:])
    if "scatter" in metadata:
        served = channel[config.active_subcarriers].any(axis=(0, 2))
        scatter = np.zeros((config.users, antennas, antennas), complex)
        scatter[served] = fields.complex_values("scatter", metadata["scatter"], scatter[served].shape)
        with np.errstate(over="ignore", invalid="ignore"):  # `Precoder` refuses what comes of that
            arrays["scatter"] = scatter * _squares(checked_gains(config, arrays["gains"]))
    if "chain_phases" in metadata:
        arrays["chain_phases"] = fields.complex_values(
            "chain_phases", metadata["chain_phases"], reference.shape
        )
    return Precoder(
        config=config,
        channel=channel,
        reference=reference,
        **arrays,
        **{key: metadata[key] for key in _NUMBERS},
        bold=metadata.get("bold", False),
    )
