"""Every MCS and extension, to the bit, in frames whose cells fill no whole byte."""

import itertools

import numpy as np
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, PLAIN, Extension, Mcs
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.frame.header import Header, HeaderCodec
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import DataCodec

from support.reference.encoders import data_cells, header_cells

EXTENSIONS = [PLAIN, Extension(0, True), Extension(3, True), Extension(2), Extension(1, segmented=True)]


def drive(build):
    rng = np.random.default_rng(0)
    for frame_format, modulations, codes in ((1, MODULATIONS[:4], CODES[:2]), (2, MODULATIONS, CODES)):
        config = Config(subcarriers=23, cyclic_prefix=4, frame_symbols=121, frame_format=frame_format)
        layout, extensions = Layout(config), itertools.cycle(EXTENSIONS if frame_format > 1 else [PLAIN])
        ages = itertools.cycle([None, 0, 9, 300, -2])
        for mcs in itertools.starmap(Mcs, itertools.product(modulations, codes)):
            user, frame, continued = rng.integers([2, 2**17, 2**16]).tolist()
            extension = next(extensions)
            extension = extension._replace(segmented=extension.segmented and "ldpc" in mcs.code)
            header = Header(mcs, frame, continued, frame_format > 1 and frame % 2 > 0, next(ages), extension)
            (found,) = HeaderCodec(layout, user, build).encode([header])
            assert np.array_equal(found, header_cells(layout, user, header))

            codec = DataCodec(layout, user, *mcs, build, extension)
            wanted = data_cells(layout, user, mcs, extension, payload := rng.bytes(codec.capacity), frame)
            assert np.array_equal(codec.cells(payload, frame, wanted.shape), wanted)
