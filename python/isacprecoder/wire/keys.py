"""Who may reach the sidecar: loopback by default, CURVE keys for other hosts."""

import ipaddress
import tempfile
from pathlib import Path

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from ..common.storage import PathLike

FORMAT_VERSION = 1


def make_keys(folder: PathLike) -> None:
    """A key pair for the sidecar and one for its clients, in a new folder that only we can read."""
    folder = Path(folder)
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty; keys go in a new folder, so that none is overwritten")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as parent:
        scratch = Path(parent) / "keys"
        scratch.mkdir(mode=0o700)
        for name in ("sidecar", "client"):
            _, secret = zmq.auth.create_certificates(scratch, name, {"format_version": str(FORMAT_VERSION)})
            Path(secret).chmod(0o600)
        scratch.replace(folder)


def is_local(endpoint: str) -> bool:
    transport, _, address = endpoint.partition("://")
    host = address.rpartition(":")[0].strip("[]")
    if transport in ("ipc", "inproc") or (transport == "tcp" and host in ("localhost", "lo")):
        return True
    try:
        return transport == "tcp" and ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def client_options(folder: PathLike) -> dict[int, bytes]:
    public, secret = _key_pair(Path(folder) / "client.key_secret")
    sidecar, _ = _key_pair(Path(folder) / "sidecar.key", secret=False)
    return {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret, zmq.CURVE_SERVERKEY: sidecar}


def guard_server(
    context: zmq.Context, folder: PathLike
) -> tuple[ThreadAuthenticator, dict[int, bytes | int]]:
    """Admit only the clients whose public keys are in `folder`. Returns the guard and socket options."""
    folder = Path(folder)
    public, secret = _key_pair(folder / "sidecar.key_secret")
    clients = {_key_pair(path, secret=False)[0] for path in folder.glob("*.key")} - {public}
    if not clients:
        raise ValueError(f"{folder} holds no client's public key (client.key)")
    guard = ThreadAuthenticator(context)
    guard.start()
    guard.configure_curve_callback("*", _KnownClients(clients))
    return guard, {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret, zmq.CURVE_SERVER: 1}


class _KnownClients:
    def __init__(self, keys: set[bytes]) -> None:
        self._keys = keys

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys


def _key_pair(path: Path, secret: bool = True) -> tuple[bytes, bytes]:
    if not path.is_file():
        raise ValueError(f"{path} is missing; `isacprecoder keys FOLDER` makes the keys")
    public, private = zmq.auth.load_certificate(path)
    for key in (public, private) if secret else (public,):
        if key is None or len(key) != 40 or not set(key) <= set(z85.Z85CHARS):
            raise ValueError(f"{path} does not hold a valid CURVE key")
    return public, private or b""
