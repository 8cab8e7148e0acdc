"""Reading a block ACK."""

from gnuradio.isacprecoder.coding.mcs import MOST_PILOT_DENSITY, MOST_SEGMENTS
from gnuradio.isacprecoder.mac.block_ack import FRAME_NUMBERS, HISTORY_FRAMES, BlockAck


class ReadAck(BlockAck):
    def unwrapped(self, newest_frame: int) -> "ReadAck":
        """With the frame's full number, given the newest that the transmitter has made."""
        return self._replace(frame=newest_frame - (newest_frame - self.frame) % FRAME_NUMBERS)

    def missed(self, frame: int) -> bool:
        """False too for a frame that it knows nothing of."""
        age = self.frame - frame
        return 0 <= age < HISTORY_FRAMES and not self.history >> age & 1

    def segments(self, frame: int) -> int:
        """A bit for each segment that is known to have arrived, of a frame no newer than its own."""
        return self.segment_history >> MOST_SEGMENTS * (self.frame - frame) & (1 << MOST_SEGMENTS) - 1


def decode(data):
    def number(start, end):
        return int.from_bytes(data[start:end], "big")

    def decibels(start):
        return tuple(-10 + 0.2 * step for step in data[start : start + 5])

    assert len(data) == {1: 144, 2: 246}[data[0]]
    first = number(1, 3), number(3, 7), number(7, 11), decibels(11), number(16, 144)
    density, clear_db = min(number(144, 145), MOST_PILOT_DENSITY), decibels(145) or decibels(11)
    return ReadAck(*first, density, clear_db, number(150, None))
