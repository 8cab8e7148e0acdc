"""What a radio or its calibrator has to tell."""

from typing import NamedTuple


class Event(NamedTuple):
    """On an `events` port it is a dict of these two."""

    kind: str
    text: str
