"""The key without which a cluster of parsub's admits nobody. Dask runs whatever it is sent."""

import datetime
import os
from pathlib import Path
from typing import Any

_KEY, _CERTIFICATE = "key.pem", "certificate.pem"


def make_keys(folder: Path) -> None:
    """Dask's own temporary key takes up to a second to make, and is refused by a node whose clock
    is behind.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "parsub")])
    period = now - datetime.timedelta(days=2), now + datetime.timedelta(days=3650)
    draft = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
    certificate = draft.not_valid_before(period[0]).not_valid_after(period[1])
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    write_private(folder / _KEY, secret)
    signed = certificate.sign(key, hashes.SHA256())
    write_private(folder / _CERTIFICATE, signed.public_bytes(Encoding.PEM))


def has_keys(folder: Path) -> bool:
    """A driver that ends takes them with it."""
    return os.path.exists(folder / _KEY)


def credentials(folder: Path) -> dict[str, Any]:
    """Arguments for `distributed.Security`."""
    return security_arguments(*(str(folder / n) for n in (_CERTIFICATE, _CERTIFICATE, _KEY)))


def security_arguments(authority: str, certificate: str, key: str | None) -> dict[str, Any]:
    found: dict[str, Any] = {"require_encryption": True, "tls_ca_file": authority}
    for role in ("client", "scheduler", "worker"):
        found |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    return found


def write_private(path: Path, data: bytes) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(data)
