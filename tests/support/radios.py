"""Stand-ins for gr-uhd and gr-soapy, so that the radio examples run as they were generated."""

import types
from fractions import Fraction

import numpy as np
import pmt
from gnuradio import blocks, gr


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


class _Radio(gr.hier_block2):
    """Passes its streams through, for a test to wire to the simulated air. It remembers its settings."""

    def __init__(self, channels):
        signature = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__("radio", signature, signature)
        self.settings = {}

    def __getattr__(self, name):
        if not name.startswith("set_"):
            return super().__getattr__(name)
        return lambda *values: self.settings.update({name.removeprefix("set_"): values})


class UsrpSink(_Radio):
    def __init__(self, address, stream_args, length_tag=""):
        assert not length_tag, "a length tag makes the sink ignore tx_sob and tx_eob"
        super().__init__(len(stream_args["channels"]))
        self.rules = TagRules(len(stream_args["channels"]))
        for port in stream_args["channels"]:
            self.connect((self, port), (self.rules, port))
            self.connect((self, port), blocks.copy(gr.sizeof_gr_complex), (self, port))

    def set_samp_rate(self, rate):
        self.rules.sample_rate_hz = rate

    def get_time_now(self):
        return types.SimpleNamespace(get_real_secs=lambda: 1_700_000_000.25)


class Source(_Radio):
    def __init__(self, *arguments):
        super().__init__(1)
        self._clock = _Clock(self.settings)
        self.connect(self, self._clock, self)


class _Clock(gr.sync_block):
    def __init__(self, settings):
        super().__init__("clock", [np.complex64], [np.complex64])
        self._settings = settings

    def work(self, inputs, outputs):
        if self.nitems_written(0) == 0:
            seconds = self._settings.get("start_time", (0,))[0]
            self.add_item_tag(
                0, 0, pmt.intern("rx_time"), pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0))
            )
        outputs[0][:] = inputs[0]
        return len(inputs[0])


uhd = types.SimpleNamespace(
    usrp_sink=UsrpSink, usrp_source=Source, stream_args=dict, time_spec=int, ALL_MBOARDS=-1
)
soapy = types.SimpleNamespace(source=Source)
