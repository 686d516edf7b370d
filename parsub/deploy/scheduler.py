"""A Dask scheduler for workers on other machines, which admits only holders of its key.

The key, its certificate and the scheduler's address lie in a private contact folder, which
lasts as long as the scheduler does.
"""

import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from parsub.deploy.folders import KEYS_PREFIX, check_private
from parsub.engine.workers.keys import write_private
from parsub.engine.workers.local_cluster import start_scheduler
from parsub.errors import ClusterError


@contextmanager
def open_scheduler(parent: Path, options: dict[str, Any]) -> Iterator[tuple[Any, Path]]:
    """A client, and the contact folder. `options` are dask-jobqueue's `scheduler_options`."""
    host = options.get("host") or own_address(options.get("interface"))
    with ExitStack() as stack:
        contact = Path(tempfile.mkdtemp(prefix=KEYS_PREFIX, dir=parent))
        try:
            check_private(contact)
            port, dashboard = options.get("port", 0), options.get("dashboard_address")
            try:
                client = start_scheduler(stack, contact, host, port, dashboard)
            except (OSError, RuntimeError) as error:
                raise ClusterError(
                    f"The scheduler cannot listen on {host}: {error}. Choose another interface or "
                    "port."
                ) from None
            address = options.get("contact_address", client.scheduler.address)
            write_private(contact / "address", address.encode())
            yield client, contact
        finally:  # First, so that workers do not take the scheduler's end for an outage.
            shutil.rmtree(contact, ignore_errors=True)


def own_address(interface: str | None) -> str:
    """The address of the interface, or else one that other nodes are likely to reach."""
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
