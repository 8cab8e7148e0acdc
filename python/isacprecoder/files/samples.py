"""Complex samples as bytes, in SigMF's datatypes. Full scale is 1."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import numpy as np

_CHUNK_SAMPLES = 1 << 18
_MOST_CHUNK_BYTES = 1 << 26
_PROBE_BYTES = 1 << 16
_LEAST_PROBE_BYTES = 1024
_OTHER_NAMES = {
    **{"fc32": "cf32", "cfile": "cf32", "complex64": "cf32", "fc64": "cf64", "complex128": "cf64"},
    **{"sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8"},
}

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Datatype:
    kind: str  # NumPy's letter
    bits: int  # of each part
    order: str = "<"

    @classmethod
    def named(cls, name: str) -> "Datatype":
        """By SigMF's name, or by UHD's, SoapySDR's or NumPy's."""
        name = name.strip().lower()
        match = re.fullmatch(
            r"([cr])(f32|f64|i24|[iu]32|[iu]16|[iu]8)(_le|_be)?", _OTHER_NAMES.get(name, name)
        )
        if match is None:
            raise ValueError(f"{name!r} is not a datatype such as cf32, ci16, ci8, cu8 or ci16_be")
        if match[1] == "r":
            raise ValueError(f"it holds real samples ({name}), not complex ones")
        bits = int(match[2][1:])
        return cls(match[2][0], bits, ">" if match[3] == "_be" and bits > 8 else "<")

    def __str__(self) -> str:
        return f"c{self.kind}{self.bits}{'_be' * (self.order == '>')}"

    @property
    def sample_bytes(self) -> int:
        return self.bits // 4

    def parts(self, raw: bytes) -> np.ndarray:
        """I, Q, I, Q and so on, as stored."""
        if self.bits != 24:
            return np.frombuffer(raw, f"{self.order}{self.kind}{self.bits // 8}")
        triples = np.frombuffer(raw, np.uint8).reshape(-1, 3)[:, :: 1 if self.order == "<" else -1]
        return np.pad(triples, ((0, 0), (1, 0))).view("<i4").ravel() >> 8

    def decode(self, raw: bytes) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            parts = self.parts(raw).astype(np.float32)
        if self.kind != "f":
            parts *= 2.0 ** (1 - self.bits)
            parts -= self.kind == "u"
        return parts.view(np.complex64)

    def encode(self, samples: np.ndarray) -> bytes:
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.kind != "f":
            half = 2 ** (self.bits - 1)
            parts = np.rint(parts * half).clip(-half, half - 1) + half * (self.kind == "u")
        return parts.astype(f"{self.order}{self.kind}{self.bits // 8}", copy=False).tobytes()


@dataclass(frozen=True)
class Dataset:
    """Where samples lie in one file."""

    open: Opener
    spans: Sequence[range]  # of bytes, rising
    datatype: Datatype
    channels: int = 1  # interleaved
    sha512: str | None = None  # of the whole file

    @property
    def sample_count(self) -> int:
        return sum(len(span) // self._step for span in self.spans)

    @property
    def _step(self) -> int:
        return self.channels * self.datatype.sample_bytes

    def chunks(self, channel: int) -> Iterator[np.ndarray]:
        """The checksum is tested on the way, since a second pass would take as long as the analysis."""
        digest = hashlib.sha512()
        size = self._step * max(1, min(_CHUNK_SAMPLES, _MOST_CHUNK_BYTES // self._step))
        with self.open() as file:

            def read_to(end: float) -> Iterator[bytes]:
                while raw := file.read(int(min(size, end - file.tell()))):
                    if self.sha512:
                        digest.update(raw)
                    yield raw

            for span in self.spans:
                all(read_to(span.start))
                for raw in read_to(span.stop):
                    if whole := len(raw) // self._step * self._step:  # a recorder may stop mid-sample
                        yield self.datatype.decode(raw[:whole]).reshape(-1, self.channels)[:, channel]
            if self.sha512 and all(read_to(np.inf)) and digest.hexdigest() != self.sha512.lower():
                raise ValueError("its samples do not match its core:sha512: it was damaged, cut or edited")

    def probe(self) -> bytes:
        """Some bytes to judge the datatype by: the first that are not silence."""
        with self.open() as file:
            file.seek(self.spans[0].start)
            for start in self.spans[0][::_PROBE_BYTES][:256]:
                raw = file.read(min(_PROBE_BYTES, self.spans[0].stop - start))
                raw = raw[(len(raw) - len(raw.lstrip(b"\0"))) // 16 * 16 : len(raw) // 16 * 16]
                if len(raw) >= _LEAST_PROBE_BYTES:
                    return raw
        return b""


def cannot_be(datatype: Datatype, probe: bytes) -> bool:
    """Other bytes read as floats are scattered over all exponents, where no signal is."""
    if datatype.kind != "f":
        return False
    with np.errstate(invalid="ignore"):
        sizes = np.abs(datatype.parts(probe))
        tame, known = (sizes > 1e-15) & (sizes < 1e12), np.isfinite(sizes) & (sizes != 0)
    has_no_i = known.any() and not known[::2].any()  # as where doubles were made from integers
    return has_no_i or np.count_nonzero(known & ~tame) > 0.1 * np.count_nonzero(known)


def likeliest_datatype(probe: bytes) -> Datatype | None:
    """None if the bytes do not tell. A signal has more small values than large ones."""
    if not probe:
        return None
    for datatype in map(Datatype.named, ("cf32", "cf64", "cf32_be")):
        if not cannot_be(datatype, probe):
            return datatype
    even, odd = np.abs(np.frombuffer(probe, np.int8).astype(float)).reshape(-1, 2).mean(axis=0)
    if odd < 0.75 * even or even == 0:
        return Datatype("i", 16)
    if even < 0.75 * odd or 56 < odd < 72:  # big-endian, or as even as random bytes
        return None
    return Datatype("i" if odd < 64 else "u", 8)
