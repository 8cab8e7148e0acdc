"""A sink that holds a stream to the USRP sink's rules for tags."""

from fractions import Fraction

import numpy as np
import pmt
from gnuradio import gr


class TagRules(gr.sync_block):
    """Notes in `broken` whatever a usrp_sink would reject, mistime or clip."""

    def __init__(self, channels, sample_rate_hz=None):
        super().__init__("tag_rules", [np.complex64] * channels, None)
        self.sample_rate_hz = sample_rate_hz
        self.broken, self.bursts = [], []  # each burst is [time, first sample, one past its last]
        self.peak = 0.0

    def work(self, inputs, outputs):
        count, first = len(inputs[0]), self.nitems_read(0)
        self.peak = np.max([self.peak, *(np.abs(stream).max() for stream in inputs)])
        if not self.peak <= 1:
            self.broken.append("a sample clips")
        marks = {}
        for tag in self.get_tags_in_window(0, 0, count):  # it reads input 0 only
            marks.setdefault(tag.offset, {})[str(tag.key)] = tag.value
        for offset, tags in sorted(marks.items()):
            if "tx_sob" in tags or "tx_time" in tags:
                self._begin(offset, tags)
            if "tx_eob" in tags:
                self.bursts[-1][2] = offset + 1
        if not self.bursts or (self.bursts[-1][2] or first + count) < first + count:
            self.broken.append("samples outside a burst")
        return count

    def _begin(self, offset, tags):
        time = tags.get("tx_time")
        if "tx_sob" not in tags or time is None or not pmt.is_tuple(time):
            return self.broken.append("tx_sob and a tx_time tuple must be on one sample")
        seconds, fraction = pmt.tuple_ref(time, 0), pmt.tuple_ref(time, 1)
        if not (pmt.is_uint64(seconds) and pmt.is_real(fraction) and 0 <= pmt.to_double(fraction) < 1):
            return self.broken.append("tx_time must be (uint64, double in [0, 1))")
        time_s = pmt.to_uint64(seconds) + Fraction(pmt.to_double(fraction))
        began_s, begin, end = self.bursts[-1] if self.bursts else (0, 0, 0)
        if end != offset or time_s < began_s + (end - begin) / self.sample_rate_hz - 1e-12:
            self.broken.append("a burst begins before the last has ended")
        return self.bursts.append([time_s, offset, None])
