"""What the receiver's engine needs to know of the frame, worked out once. lib/receiver/tables.h names it."""

import functools
from types import ModuleType
from typing import Any

import numpy as np

from ..coding.mcs import CODES, MODULATIONS, MOST_PILOT_DENSITY, Extension
from ..config import Config
from ..frame.layout import Layout, rotation
from ..frame.payload import DataCodec
from ..waveform.ofdm import phasors
from ..waveform.output import default_window
from . import decisions

MAX_OFFSET_SUBCARRIERS = 3.0
_EDGE_TURNS = np.arange(-48, 49) / 4  # radians from pair to pair at the band's edge, by a clock offset


def receiver_tables(engines: ModuleType, layout: Layout, user: int) -> Any:
    config = layout.config
    # The FFT window starts in the middle of the prefix's unfaded part, for paths on both sides of the mean.
    lead = (config.prefix_samples - default_window(config)) // 2
    turns = rotation(2, layout.body_start)
    densities = range(MOST_PILOT_DENSITY + 1)
    return engines.ReceiverTables(
        frame_format=config.frame_format,
        user=user,
        antennas=config.antennas,
        fft_size=config.fft_size,
        prefix=config.prefix_samples,
        window_lead=lead,
        frame_symbols=config.frame_symbols,
        cover_length=layout.cover_length,
        to_frame_time=phasors(2 * np.pi * lead / config.fft_size * config.active_frequencies),
        preamble=layout.preamble,
        beams=layout.preamble_beams,
        uncover=layout.cover.conj().T / (2 * layout.cover_length),
        chirp=layout.sounding,
        unturn=layout.rotation.conj(),
        to_other_format=turns if config.frame_format == 2 else turns.conj(),
        pair_rows=layout.pair_rows,
        header_rows=layout.header_rows,
        data_rows=layout.data_rows,
        extra_pair_rows=[layout.extra_pair_rows(each).tolist() for each in densities],
        pilots=layout.pilots(user)[::2],
        extra_pilots=max((layout.extra_pilots(user, each) for each in densities), key=len)[::2],
        **_band(config),
        **_searches(layout),
    )


def _band(config: Config) -> dict[str, Any]:
    frequencies = config.active_frequencies
    rising = np.argsort(frequencies)
    gaps = np.diff(frequencies[rising])
    gap, is_even = int(np.bincount(gaps).argmax()), np.diff(frequencies, 2) == 0
    return {
        "subcarriers": config.subcarriers,
        "active": config.active_count,
        "spacing_hz": config.subcarrier_spacing_hz,
        "active_subcarriers": config.active_subcarriers,
        "active_bins": config.active_bins,
        "frequencies": frequencies,
        "rising": rising,
        "lower": rising[:-1][gaps == gap],
        "upper": rising[1:][gaps == gap],
        "neighbour_gap": gap,
        "roughness": is_even / (6 * max(is_even.sum(), 1)),
    }


def _searches(layout: Layout) -> dict[str, np.ndarray]:
    """The offsets of the carrier and of the clock that are tried."""
    config, gap = layout.config, 1 / (len(layout.pair_rows) - 1)
    alias_step = config.fft_size / config.symbol_samples
    reach = int(np.ceil(MAX_OFFSET_SUBCARRIERS / alias_step))
    centred = config.active_frequencies - config.active_frequencies.mean()
    slopes = _EDGE_TURNS / (gap * np.abs(centred).max())
    return {
        "aliases": np.arange(-reach, reach + 1) * alias_step,
        "slopes": slopes,
        "slope_ramps": phasors(-gap * np.outer(centred, slopes)),
    }


def format_source(engines: ModuleType, layout: Layout, user: int, build: str) -> Any:
    """What the engine calls when it first hears a transport format."""
    return functools.partial(_format_reader, engines, layout, user, build)


def _format_reader(
    engines: ModuleType, layout: Layout, user: int, build: str, modulation: int, code: int, *extension: Any
) -> Any:
    """None if the frame has no room for it."""
    try:
        codec = DataCodec(layout, user, MODULATIONS[modulation], CODES[code], build, Extension(*extension))
    except ValueError:
        return None
    if codec.capacity < 1:
        return None
    points = codec.constellation
    return engines.FormatReader(
        codec.encoder, codec.order, codec.segments, points.half_step, points.top, decisions.table(points)
    )
