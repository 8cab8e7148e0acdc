"""A tape that reads the writer's own buffers where it can, and so saves copying them."""

from ...native import Streams
from .ring_buffer import RingBuffer


class BorrowingTape(RingBuffer):
    """Only a thread that both writes and reads may `borrow`, and it must `give_back` before writing again."""

    _loan: tuple[Streams, int] | None = None  # the streams, and the position at which they begin

    def borrow(self, streams: Streams, count: int) -> None:
        """As `append`, but the streams must stay as they are until `give_back`."""
        self.make_room(count)
        self._loan = streams, self.end
        self.end += count

    def give_back(self, keep_from: int) -> None:
        """Copies what was borrowed, from this position on. Leaving any out forgets all that came before."""
        if self._loan:
            (streams, first), self._loan = self._loan, None
            if (skipped := min(keep_from, self.end) - first) > 0:
                self.begin = first = first + skipped
                streams = [stream[skipped:] for stream in streams]
            self._put(streams, first, self.end - first)

    def window(self, start: int) -> Streams:
        """As `lend`. It is also valid only until `give_back`."""
        if self._loan and (at := start - self._loan[1]) >= 0:
            self.needed = start
            return [stream[at : at + self._window] for stream in self._loan[0]]
        self.give_back(start)
        return self.lend(start)
