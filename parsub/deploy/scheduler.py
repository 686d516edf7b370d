"""A Dask scheduler for workers on other machines, which admits only holders of its key.

The key, its certificate and the scheduler's address lie in a private "meeting" folder, which
lasts as long as the scheduler does.
"""

import logging
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from parsub.deploy.folders import KEYS_PREFIX, check_private
from parsub.engine.workers.local_cluster import SETTINGS
from parsub.errors import ClusterError


@contextmanager
def open_hub(parent: Path, options: dict[str, Any]) -> Iterator[tuple[Any, Path]]:
    """A client, and the meeting folder. `options` are dask-jobqueue's `scheduler_options`."""
    import dask
    import distributed

    settings = dict(SETTINGS)
    if dashboard := options.get("dashboard_address"):
        del settings["distributed.scheduler.http.routes"]
    host = options.get("host") or own_address(options.get("interface"))
    with ExitStack() as stack:
        meeting = Path(tempfile.mkdtemp(prefix=KEYS_PREFIX, dir=parent))
        stack.callback(shutil.rmtree, meeting, ignore_errors=True)
        check_private(meeting)
        made = distributed.Security.temporary()
        _write(meeting / "key.pem", made.tls_client_key)
        _write(meeting / "certificate.pem", made.tls_client_cert)
        security = distributed.Security(**credentials(meeting))
        stack.enter_context(dask.config.set(settings))
        try:
            cluster = distributed.LocalCluster(
                n_workers=0, host=host, protocol="tls://", security=security,
                scheduler_port=options.get("port", 0), dashboard_address=dashboard or "127.0.0.1:0",
                scheduler_kwargs={"dashboard": bool(dashboard)}, silence_logs=logging.CRITICAL,
            )  # fmt: skip
        except (OSError, RuntimeError) as error:
            raise ClusterError(
                f"The scheduler cannot listen on {host}: {error}. Choose another interface or port."
            ) from None
        stack.callback(cluster.close)
        address = cluster.scheduler_address
        client = distributed.Client(address, security=security, set_as_default=False)
        stack.callback(client.close)
        _write(meeting / "address", options.get("contact_address", address))
        yield client, meeting


def credentials(meeting: Path) -> dict[str, Any]:
    """Arguments for `distributed.Security`."""
    certificate, key = str(meeting / "certificate.pem"), str(meeting / "key.pem")
    found: dict[str, Any] = {"require_encryption": True, "tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        found |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    return found


def own_address(interface: str | None) -> str:
    """That of the interface, or else one by which other nodes are likely to reach this one."""
    addresses = {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)
        if entry.family == socket.AF_INET
    }
    if interface:
        if interface not in addresses:
            raise ClusterError(
                f"{socket.gethostname()} has no network interface {interface!r} with an IPv4 "
                f"address. Choose from {', '.join(addresses)}."
            )
        return str(addresses[interface])
    states = psutil.net_if_stats()
    usable = [a for name, a in addresses.items() if name in states and states[name].isup]
    with suppress(OSError):  # Debian gives a machine's own name a loopback address.
        usable.insert(0, socket.gethostbyname(socket.gethostname()))
    return next((a for a in usable if not a.startswith(("127.", "169.254."))), "127.0.0.1")


def _write(path: Path, text: str) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)
