"""Whose turn the next frame is."""

from collections.abc import Sequence

from ..mac.sender import Sender
from ..methods.other import AnyPrecoder

_IDLE_CLAIM = 0.25  # of a user who only awaits a block ACK, and needs a header now and then to send one


class RoundRobin:
    """The group whose user has waited longest. That stays fair while the groups change."""

    def __init__(self, senders: Sequence[Sender]) -> None:
        self._senders = senders
        self._waits = [1] * len(senders)  # in frames

    def next(self, turns: Sequence[AnyPrecoder]) -> AnyPrecoder:
        claims = [
            wait * sender.wants_frame * (1 if sender.queued else _IDLE_CLAIM)
            for wait, sender in zip(self._waits, self._senders, strict=True)
        ]

        def strongest_first(turn: AnyPrecoder) -> list[float]:
            own = zip(claims, turn.served.tolist(), strict=True)
            return sorted((claim * served for claim, served in own), reverse=True)

        chosen = max(turns, key=strongest_first)
        self._waits = [
            1 if served else wait + 1
            for wait, served in zip(self._waits, chosen.served.tolist(), strict=True)
        ]
        return chosen
