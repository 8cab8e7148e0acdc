"""What a file is, told from its first bytes and whatever it is called."""

import re
from pathlib import Path

_HEAD_BYTES = 4100
_PATTERNS = {
    "npy": rb"\x93NUMPY",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "hdf5": rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF",  # after a user block, as in MATLAB's v7.3
    "mat": rb"[ -~]{4}.{120}(\x00\x01IM|\x01\x00MI)",
    "wav": rb"(RIFF|RF64|BW64)....WAVE",
    "tar": rb".{257}ustar",
    "compressed": rb"\x1f\x8b\x08|\xfd7zXZ\x00|BZh\d1AY",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "apple": rb"\x00\x05\x16\x07",
    "file meta": rb"\x09\x07\x02\x00.{0,200}rx_rate",
    "pickle": rb"\x80[\x02-\x05].{0,64}(numpy|torch|pandas)",
    "empty": rb"\Z",
    "text": rb"(\xef\xbb\xbf)?(?=.{0,200}[\n ,])[\t\n\r -~]+?(\Z|(?<=.{64}))",
}
_EXPLANATIONS = {
    "npy": "it is a NumPy array",
    "zip": "it is a zip archive: unpack it first",
    "hdf5": "it is an HDF5 or MATLAB v7.3 file",
    "mat": "it is a MATLAB file",
    "wav": "it is a WAV file",
    "tar": "it is a tar archive: unpack it first",
    "compressed": "it is compressed: unpack it first",
    "zstd": "it is compressed with zstd: unpack it first",
    "apple": "it holds macOS's notes on the file of the same name without '._': use that one",
    "file meta": "it has the inline headers of GNU Radio's File Meta Sink: record with detached headers",
    "pickle": "it is a pickle, and pickles are never loaded",
    "empty": "it is empty",
    "text": "it is text",
}


def kind_of(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next((kind for kind, pattern in _PATTERNS.items() if re.match(pattern, head, re.DOTALL)), None)


def explain(kind: str) -> str:
    return _EXPLANATIONS[kind]


def is_litter(member: str) -> bool:
    """Whether this member of an archive is one that macOS adds beside each file."""
    return any(part.startswith("._") or part == "__MACOSX" for part in member.split("/"))
