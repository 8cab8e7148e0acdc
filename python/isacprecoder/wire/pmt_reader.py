"""Reading serialised PDUs, without GNU Radio's parser, which trusts its input.

Every length is checked against the bytes at hand, and nesting and item counts are bounded.
"""

from ..common.reporting import Refusal
from .pmt_format import Pdu, codec


def decode(frame: bytes, max_bytes: int) -> Pdu:
    """The metadata and the uniform vector. Pairs become 2-tuples; vectors and tuples become lists."""
    if len(frame) > max_bytes:
        raise Refusal("oversized", f"{len(frame)} bytes is over the limit of {max_bytes}")
    try:
        return codec().read_pdu(frame)
    except ValueError as error:
        raise Refusal(*error.args) from None
