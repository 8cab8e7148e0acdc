"""Whether an echo is of what we sent just then. lib/detection/origin.h says how that is known."""

from enum import Enum

import numpy as np

from .. import native


class Origin(Enum):
    OURS = "it holds our data"
    FOREIGN = "it lacks our data"
    UNKNOWN = "there is no data, or too much noise"


def origin_of(sent: np.ndarray, heard: np.ndarray, other_frame: np.ndarray | None = None) -> Origin:
    """Each is (symbols, samples or subcarriers), and `heard` is to be a multiple of `sent`.

    A row need not begin with a symbol, and may be scaled. `other_frame` was sent a frame earlier or later.
    """
    index: int = native.engines().origin_of(sent, heard, other_frame)
    return list(Origin)[index]
