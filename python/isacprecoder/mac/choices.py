"""The ways to fill a user's frame, among which lib/mac/rate_control.h chooses."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..coding.mcs import LDPC_CODES, MODULATIONS, PLAIN, Extension, Mcs
from ..frame.header import transport_format
from .packets import BUNDLE_BYTES, COUNT_BYTES

Segments = Callable[
    [Mcs, Extension], Sequence[int]
]  # a payload's parts in bytes; ValueError if there is no room
Encoders = Callable[[Mcs, Extension], Any]  # what the engine turns such a payload into cells with


class Choice(NamedTuple):
    mcs: Mcs
    extension: Extension
    segments: tuple[int, ...]  # in bytes


class Choices:
    """The engine knows each by its place in `listed`."""

    def __init__(
        self, engines: Any, allowed: list[Mcs], segments: Segments, encoders: Encoders, retransmit: bool
    ) -> None:
        self.listed: list[Choice] = []
        self._ladders: dict[int | None, tuple[list[Any], list[Any]]] = {}
        self._engines, self._segments, self._encoders = engines, segments, encoders
        self._allowed, self._retransmit = sorted(allowed, key=lambda mcs: mcs.needed_sinr_db), retransmit

    def ladder(self, density: int | None) -> tuple[list[Any], list[Any]]:
        """Whole frames and segmented ones, with the pilots that the user asks for, or plain before it has."""
        if density not in self._ladders:
            self._ladders[density] = self._new_ladder(density)
        return self._ladders[density]

    def _new_ladder(self, density: int | None) -> tuple[list[Any], list[Any]]:
        whole = self._fitting(PLAIN)
        if density is not None:
            # Interleaving gives every codeword the frame's mean SINR. But a burst then spoils all or none,
            # which is the worse bet if neither a stronger code nor a second try can follow.
            is_ldpc, can_adapt = whole[0].mcs.code in LDPC_CODES, self._retransmit or len(whole) > 1
            wanted = [Extension(each, is_ldpc and (can_adapt or each > 0)) for each in range(density, -1, -1)]
            whole = next(filter(None, map(self._fitting, wanted)), whole)
        in_segments = Extension(whole[0].extension.pilot_density, segmented=True)
        segmented = self._fitting(in_segments) if self._retransmit else []
        return list(map(self._offer, whole)), list(map(self._offer, segmented))

    def make(self, place: int) -> Any:
        """As the engine sends with it."""
        mcs, extension, sizes = self.listed[place]
        form = transport_format(self._engines, mcs, extension)
        return self._engines.Choice(place, form, sizes, self._encoders(mcs, extension))

    def _offer(self, choice: Choice) -> Any:
        if choice not in self.listed:
            self.listed.append(choice)
        mcs, extension, sizes = choice
        return self._engines.Offer(
            id=self.listed.index(choice),
            data_bytes=sum(sizes) - (len(sizes) - 1) * BUNDLE_BYTES,
            segments=len(sizes),
            modulation=MODULATIONS.index(mcs.modulation),
            pilot_density=extension.pilot_density,
            needed_db=mcs.needed_sinr_db,
        )

    def _fitting(self, extension: Extension) -> list[Choice]:
        """Those that a frame has room for, the sturdiest first. ValueError if a plain frame fits none."""
        least = 1 + (BUNDLE_BYTES if self._retransmit else COUNT_BYTES * (extension != PLAIN))
        fitting, reason = [], ""
        for mcs in self._allowed:
            if extension.segmented and mcs.code not in LDPC_CODES:
                continue
            try:
                if min(sizes := self._segments(mcs, extension)) >= least and len(sizes) > extension.segmented:
                    fitting.append(Choice(mcs, extension, tuple(sizes)))
                reason = f"a frame holds {sizes[0]} bytes and needs {least}: raise frame_symbols"
            except ValueError as error:
                reason = str(error)
        if not fitting and extension == PLAIN:
            raise ValueError(reason)
        return fitting
