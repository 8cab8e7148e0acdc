"""PMT messages to and from NumPy. Serialised bytes are the quick way across the binding."""

from typing import Any

import numpy as np
import pmt

from ..wire import pmt_format, pmt_writer


def make_value(value: Any) -> Any:
    return pmt.deserialize_str(pmt_writer.encode_value(value))


def make_pdu(metadata: dict[str, Any], data: np.ndarray) -> Any:
    if data.dtype.kind == "c":  # some releases swap I and Q when they deserialise
        return pmt.cons(make_value(metadata), pmt.init_c32vector(data.size, data.ravel().tolist()))
    return pmt.deserialize_str(pmt_writer.encode(metadata, data))


def read_value(message: Any) -> Any:
    """`pmt.to_python`, which has many ways to fail, with one."""
    try:
        return pmt.to_python(message)
    except (RuntimeError, TypeError, KeyError, ValueError) as error:
        raise ValueError(f"the message has no form in Python ({error})") from None


def serialise(message: Any) -> bytes:
    """Empty for a message that has no serial form, which every decoder then refuses."""
    try:
        return pmt.serialize_str(message)
    except (RuntimeError, ValueError):
        return b""


def packet_bytes(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(data := pmt.cdr(message))):
        raise ValueError("a packet must be a PDU of bytes")
    return pmt_format.vector_bytes(pmt.serialize_str(data))


def read_map(message: Any) -> tuple[dict[str, Any], np.ndarray]:
    """A radar map's metadata, and its values with one column a range."""
    metadata = pmt.to_python(pmt.car(message))
    serial = pmt.serialize_str(pmt.cdr(message))
    flat = np.frombuffer(pmt_format.vector_bytes(serial), ">f4").astype(np.float32)
    return metadata, flat.reshape(-1, len(metadata["range_m"]))
