"""`isac.evaluate`."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..common import checks
from ..common.storage import PathLike
from ..config import Config
from ..methods.built_in import BUILT_IN
from ..methods.method import Design, Method
from ..methods.references import RadarReference, Reference
from ..study.runner import Task, digest, run_tasks
from ..version import VERSION
from . import report, sharing
from .channels import draw_channels
from .conditions import MEASURES, Conditions
from .intervals import summarise
from .trial import run_trial

DEFAULT_SNR_DB = (4, 8, 12, 16, 20, 24, 28)
DEFAULT_TRIALS = 12
_log = logging.getLogger(__name__)
_REVISION = 2  # raise it when a measure changes, to retire kept trials


def evaluate(
    config: Config,
    methods: Mapping[str, Design] | Iterable[Design] = tuple(BUILT_IN),
    *,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    trials: int = DEFAULT_TRIALS,
    channel: Any = None,
    equal: str = "true_peak",
    measures: Sequence[str] = MEASURES,
    reference: Reference = None,
    modulation: str = "qpsk",
    symbols: int = 64,
    frames: int | None = None,
    amplifier_backoff_db: float | None = None,
    amplifier_smoothness: float = 2.0,
    receive_antennas: int = 4,
    echoes: int = 8,
    target: Sequence[float] | None = None,
    radar: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Compare precoding methods on the same channels, data and noise. docs/evaluate.md defines each figure.

    Args:
        config: The numerology, the targets' angles, `rho` and the PAPR limit.
        methods: Each label's design function or built-in name, or a list of those. By default, all built in.
        snr_db: What omnidirectional antennas of unit power would give: a user, on a subcarrier; and the
            radar, over a whole CPI and all its antennas.
        trials: Channels to average over; at least 2.
        channel: None for `rician_channel`; a function of the config and a NumPy generator, of unit variance;
            or a file or an array of ([snapshots,] subcarriers, users, antennas), at any level.
        equal: What every method is scaled to share: `"true_peak"` or `"mean_power"`.
        measures: Any of `"link"`, `"goodput"`, `"amplifier"` and `"radar"`. Time is always measured.
        reference: A radar reference of your own, as the transmitter takes it.
        modulation: Of the uncoded symbols. Goodput chooses its own.
        symbols: OFDM symbols in a trial, which are also the radar's CPI; at least 32.
        frames: Counted for goodput in each trial. By default one, or several if they are short.
        amplifier_backoff_db: Puts a Rapp amplifier on each antenna, saturating this far over unit power.
        amplifier_smoothness: Rapp's p.
        receive_antennas: The radar's.
        echoes: Tried in each trial, each with its own target and noise.
        target: A fixed (range_m, velocity_mps, angle_deg), in place of random ones at the config's angles.
        radar: Any of `false_alarm_rate`, `cfar` and `window`, for `detect_targets`.
        seed: For all that is random.
        out: A folder for `results.csv` and the figures. A run with the same folder resumes.
        jobs: Worker processes; by default one for each core. 1 works in this process.
        scheduler: The address of a Dask cluster to work on instead.
        progress: Whether to show a progress bar.

    Returns:
        A dict for each method and SNR, with `method`, `snr_db`, and each figure such as `ber`, whose 95%
        interval is from `ber_low` to `ber_high`.
    """
    conditions = Conditions(
        config=config,
        snr_db=snr_db,  # type: ignore[arg-type]
        equal=equal,
        measures=measures,  # type: ignore[arg-type]
        modulation=modulation,
        symbols=symbols,
        frames=frames,
        amplifier_backoff_db=amplifier_backoff_db,
        amplifier_smoothness=amplifier_smoothness,
        receive_antennas=receive_antennas,
        echoes=echoes,
        target=target,  # type: ignore[arg-type]
        radar=dict(radar or {}),
        seed=seed,
    )
    trials = checks.integer("trials", trials, 2, 100_000)
    jobs = -1 if jobs is None else checks.integer("jobs", jobs, 1)
    labelled, channels = _labelled(methods), draw_channels(conditions, channel, trials)
    radar_reference = RadarReference(reference).for_config(config)
    if folder := None if out is None else Path(out):
        folder.mkdir(parents=True, exist_ok=True)

    tasks = []
    for method in labelled.values():
        if jobs == 1 and scheduler is None:
            work = partial(run_trial, conditions, method, radar_reference)
        else:
            work = partial(sharing.run_packed, conditions, sharing.packed(method), radar_reference)
        known_as = folder and sharing.fingerprint(conditions, method, radar_reference, channels[0])
        inputs = [conditions.to_dict(), known_as, _hash(radar_reference), native.choose(), VERSION, _REVISION]
        for trial, each in enumerate(channels):
            path = folder and folder / ".trials" / digest(inputs) / f"{trial}-{_hash(each)}.npz"
            tasks.append(Task(partial(work, each, trial), path))
    # Trial by trial, so that every method meets the same load on the machine, and a faulty one shows early.
    order = np.arange(len(tasks)).reshape(-1, trials).T.ravel()
    results = run_tasks([tasks[index] for index in order], jobs, scheduler, "trial", progress)

    bands = {
        label: summarise(conditions, results[index :: len(labelled)]) for index, label in enumerate(labelled)
    }
    if (
        "goodput" in conditions.measures
        and max(each["frames_found"][0].max() for each in bands.values()) < 0.5
    ):
        _log.warning(
            "the receivers find few frames, so goodput says little of the methods: is every SNR too low, "
            "or the channel longer than the prefix, as one drawn afresh for each subcarrier is?"
        )
    if folder:
        report.write(folder, conditions, trials, bands)
    return report.rows(conditions, bands)


def _labelled(methods: Any) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), Method(design, str(label))) for label, design in methods.items()]
    else:
        pairs = [(method.name, method) for method in map(Method, checks.as_list(methods))]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("methods must hold at least one method")
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"two methods are called {repeated[0]!r}: give each a label of its own")
    return dict(pairs)


def _hash(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()[:16]
