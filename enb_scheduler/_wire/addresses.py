"""Addresses on this machine: which they are, since HTTP libraries would send them to `http_proxy`, and their ports."""

import contextlib
import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit


def shift_ports(urls: Mapping[str, str], site: str, its_url: str) -> dict[str, str]:
    """Each site's address on this machine, if all ports have moved by as much as that site's."""
    shift = _port(its_url) - _port(urls[site])
    parts = {name: (urlsplit(url), _port(url) + shift) for name, url in urls.items()}
    host = urlsplit(its_url).netloc.removesuffix(f":{_port(its_url)}")
    return {name: each._replace(netloc=f"{host}:{port}").geturl() for name, (each, port) in parts.items()}


def _port(url: str) -> int:
    parts = urlsplit(url)
    return parts.port or (443 if parts.scheme == "https" else 80)


def is_loopback(url: str) -> bool:
    host = (urlsplit(url).hostname or "").removesuffix(".")
    with contextlib.suppress(OSError, ValueError):
        host = socket.inet_ntoa(socket.inet_aton(host))  # Short forms, as in 127.1.
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified
