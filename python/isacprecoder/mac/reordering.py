"""The user's half of retransmission: fragments in any order become packets, each once and in order."""

from . import fragments
from .fragments import Bundle, Fragment
from .packets import MAX_PACKET_BYTES


class _Partial:
    """A packet whose fragments may overlap, since one that is sent again may be cut differently."""

    def __init__(self) -> None:
        self.data = bytearray()
        self._held = 0  # a bit for each byte
        self._ended = False

    def add(self, fragment: Fragment) -> None:
        end = fragment.start + len(fragment.data)
        self.data += bytes(max(0, end - len(self.data)))
        self.data[fragment.start : end] = fragment.data
        self._held |= (1 << end) - (1 << fragment.start)
        self._ended |= fragment.last

    @property
    def whole(self) -> bool:
        return self._ended and self._held + 1 == 1 << len(self.data)


class Reorderer:
    def __init__(self) -> None:
        self.session = self.next_packet = self.failed = 0
        self._held: dict[int, _Partial] = {}
        self._held_bytes = 0

    def push(self, bundle: Bundle) -> list[bytes]:
        """The packets that are now due."""
        packets = []
        if bundle.session != self.session:
            packets += self._skip_to(max(self._held, default=self.next_packet - 1) + 1)
            self.session, self.next_packet = bundle.session, bundle.oldest
        oldest = self.next_packet + fragments.distance(self.next_packet, bundle.oldest)
        if oldest > self.next_packet:
            packets += self._skip_to(oldest)
        for fragment in bundle.fragments:
            number = fragment.number - bundle.oldest + oldest
            whole = fragment.last and not fragment.start
            if whole and number == self.next_packet and not self._held:  # the usual, quickly
                packets.append(fragment.data)
                self.next_packet += 1
            elif number >= self.next_packet:
                self._hold(number, fragment)
                packets += self._release()
        return packets + self._release()

    def _release(self) -> list[bytes]:
        packets = []
        while self.next_packet in self._held and self._held[self.next_packet].whole:
            packets.append(bytes(self._pop(self.next_packet).data))
            self.next_packet += 1
        return packets

    def _hold(self, number: int, fragment: Fragment) -> None:
        end = fragment.start + len(fragment.data)
        growth = max(0, end - (len(self._held[number].data) if number in self._held else 0))
        # No transmitter of ours goes past these limits.
        if end <= MAX_PACKET_BYTES and self._held_bytes + growth <= fragments.WINDOW_BYTES:
            self._held.setdefault(number, _Partial()).add(fragment)
            self._held_bytes += growth

    def _pop(self, number: int) -> _Partial:
        partial = self._held.pop(number)
        self._held_bytes -= len(partial.data)
        return partial

    def _skip_to(self, number: int) -> list[bytes]:
        """Stop waiting for earlier packets, and return those of them that are whole."""
        passed = [self._pop(each) for each in sorted(self._held) if each < number]
        packets = [bytes(each.data) for each in passed if each.whole]
        self.failed += number - self.next_packet - len(packets)
        self.next_packet = number
        return packets
