from typing import Any

import numpy as np
import pmt

from ..common import checks
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, checked_config
from ..radar.tracking.aiming import Aimer
from ..radar.tracking.micro_doppler import MicroDoppler, Spectrogram
from ..radar.tracking.tracker import Track, Tracker

_COLUMNS_PER_MESSAGE = 16


class target_tracker(Block):
    """Turns the radar's detections into tracks, and tracks into beams for the transmitter.

    Ports: `detections` in, from `radar_receiver`. `tracks` out: a dict of `time_s` and `tracks`, for each
    CPI. `beams` out: for the transmitter's port of that name, whenever they should move.
    `micro_doppler` out: each track's spectrogram, if the radar has `micro_doppler` on.

    Args:
        config: The radar's.
        search_share: The part of the power, from 0 to 1, that is spread evenly to find new targets.
        lead_s: Beams point where each target will be after this long, since they take time to arrive.
        max_beams: With more tracks than this, the weakest get the beams.
        window_symbols: OFDM symbols in one window of a spectrogram, which may span many CPIs.
        **settings: Those of `Tracker`. The radar's messages give its resolution, so `receive_antennas` and
            `symbols` can be left out.

    Attributes:
        settings: `window_symbols`, and those given for the `Tracker`.
    """

    def __init__(
        self,
        config: Config,
        *,
        search_share: float = 0.2,
        lead_s: float = 0.03,
        max_beams: int = 8,
        window_symbols: int = 256,
        **settings: Any,
    ) -> None:
        self._config = checked_config(config)
        self._tracker = Tracker(config, **settings)
        self._aimer = Aimer(config, search_share, lead_s, max_beams)
        self._window_symbols = checks.integer("window_symbols", window_symbols, 4, 1 << 20)
        self.settings = {"window_symbols": self._window_symbols, **settings}
        self._tracks: list[Track] = []
        self._spectra: dict[int, MicroDoppler] = {}
        super().__init__("target_tracker")
        self._listen_for("detections", "detections", self._take_detections)
        self._offer("tracks", "beams", "micro_doppler")

    def tracks(self) -> list[Track]:
        """The confirmed tracks, as of the newest CPI."""
        return list(self._tracks)

    def spectrogram(self, track_id: int) -> Spectrogram:
        """The newest micro-Doppler of the live track that has this id."""
        if (spectra := self._spectra.get(track_id)) is None:
            raise ValueError(f"track {track_id} is not live, or the radar's micro_doppler is off")
        return spectra.spectrogram()

    def set_search_share(self, search_share: float) -> None:
        """From the next CPI on, `search_share` of the power, from 0 to 1, searches."""
        self._aimer.set_search_share(search_share)

    def _started(self) -> None:
        self._tracker.reset()
        self._aimer.reset()
        self._tracks, self._spectra = [], {}

    def _take_detections(self, message: Any) -> None:
        time_s, detections, signals, resolution = _read(about := pdus.read_value(message))
        if resolution:
            self._tracker.updater.set_resolution(resolution)
        if (last_s := self._tracker.time_s) is not None and time_s < last_s:
            self._faults.note("time", "the radar's time went back, so the tracks begin again")
            self._tracker.reset()
        self._tracks = tracks = self._tracker.update(time_s, detections)
        if beams := self._aimer.update(tracks):
            self._publish("beams", lambda: pmt.to_pmt(beams.to_dict()))
        now = {"time_s": time_s, "aligned": bool(about.get("aligned", True))}
        self._publish("tracks", lambda: pdus.make_value({**now, "tracks": [*map(_fields, tracks)]}))
        self._spectra = {each.id: self._spectra[each.id] for each in tracks if each.id in self._spectra}
        for track in tracks:
            if track.detection is not None and (slow_time := signals[track.detection]).size:
                self._add_signal(track, time_s, slow_time)

    def _add_signal(self, track: Track, time_s: float, slow_time: np.ndarray) -> None:
        if track.id not in self._spectra:
            self._spectra[track.id] = MicroDoppler(self._config, self._window_symbols)
        spectra = self._spectra[track.id]
        before = spectra.columns_made
        spectra.add(time_s, slow_time, track.velocity_mps)
        if spectra.columns_made // _COLUMNS_PER_MESSAGE > before // _COLUMNS_PER_MESSAGE:
            self._publish("micro_doppler", lambda: _as_pdu(track.id, spectra.spectrogram()))


def _read(about: Any) -> tuple[float, list[dict[str, Any]], list[np.ndarray], list[float] | None]:
    try:
        detections, cell = list(about["detections"] or ()), about.get("resolution")
        signals = [np.array(each.get("slow_time", ()), np.float32).view(np.complex64) for each in detections]
        resolution = cell and [cell[key] for key in ("range_m", "velocity_mps", "sine")]
        time_s = about["time_s"]
    except (ValueError, TypeError, KeyError, IndexError, AttributeError):
        raise ValueError("they must be a dict with time_s and detections, as radar_receiver sends") from None
    return checks.real("time_s", time_s), detections, signals, resolution


def _fields(track: Track) -> dict[str, Any]:
    return {name: value for name, value in vars(track).items() if value is not None}


def _as_pdu(track_id: int, spectrogram: Spectrogram) -> Any:
    about = {"id": track_id, "time_s": spectrogram.time_s, "offset_mps": spectrogram.offset_mps}
    return pdus.make_pdu(about, spectrogram.gain_db.astype(np.float32))
