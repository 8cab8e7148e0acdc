"""What brings a radar its echo, and so what may be taken for granted about it."""

from enum import Enum


class Feed(Enum):
    """The values are stored in recordings."""

    SIMULATOR = "simulator"  # one of ours: it has no loop delay, loses no sample, and its targets may jump
    PROGRAM = "program"  # the user's own samples: they have no loop delay unless one is given
    RADIO = "radio"  # or a file, or anything else that may have a radio behind it
