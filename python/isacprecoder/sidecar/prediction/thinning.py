"""Which of a user's reports are worth the designer's time. lib/transmit/thinning.h decides."""

import math

from ... import native
from ...config import Config
from ...frame.layout import sounding_symbols
from ...wire.messages import Estimate
from .choice import hidden_share

MOST_STRIDE = 8
_MOST_GAP_S = 0.04


class Thinning:
    """Lets every second, fourth or eighth report of a slow channel through, and a sudden change at once.

    Attributes:
        added_age: Of the last report that passed: the frames by which those that will not pass age its
            precoder, on average.
    """

    def __init__(self, config: Config, build: str = "auto") -> None:
        frames = _MOST_GAP_S * config.sample_rate_hz / config.frame_samples
        most_stride = min(2 ** int(math.log2(max(frames, 1))), MOST_STRIDE) if config.frame_format > 1 else 1
        shares = hidden_share(config), 1 / sounding_symbols(config)
        self.engine = native.engines(build).Thinning(
            config.antennas, config.active_count, most_stride, *shares
        )
        self.added_age = 0.0

    def passes(self, report: Estimate) -> bool:
        self.added_age = 0.0
        if report.user is None or report.sequence is None or not report.channel.size:
            return True
        counters = report.user, report.sequence, report.session, report.precoder_age
        trims = () if report.trims is None else report.trims
        added = self.engine.offer(*counters, report.noise_variance, report.channel, trims)
        self.added_age = added or 0.0
        return added is not None
