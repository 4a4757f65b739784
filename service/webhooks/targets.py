"""Keeps webhooks away from the server's own networks."""

import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]
Resolver = Callable[[str], Sequence[str]]

_NAT64 = IPv6Network("64:ff9b::/96")
_ADVICE = "The operator can allow it with TAGRETURN_WEBHOOK_ALLOWED_NETWORKS"


class BadTarget(Exception):
    """The message can be shown to the webhook's owner."""


def resolve(host: str, flags: int = 0) -> list[str]:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM, flags=flags)
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def permitted(address: Address, allowed: Networks) -> bool:
    if isinstance(address, IPv6Address):
        # These forms carry an IPv4 address, which is where the packets end up.
        translated = IPv4Address(address.packed[-4:]) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in allowed):
        return True
    local = address.is_multicast or address.is_reserved or getattr(address, "is_site_local", False)
    return address.is_global and not local


def addresses(url: httpx.URL, allowed: Networks, resolver: Resolver) -> list[str]:
    """Those that may be dialled. The caller dials these, and never looks the name up again."""
    try:
        found = resolver(url.raw_host.decode())
    except (OSError, UnicodeError):
        raise BadTarget("The host name cannot be resolved") from None
    if usable := [address for address in found if permitted(ip_address(address), allowed)]:
        return usable
    raise BadTarget(f"The host's address is not a public one. {_ADVICE}")


def check(text: str, allowed: Networks) -> None:
    """Refuses what is plainly wrong without asking DNS, whose answer counts only at the time of dialling."""
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode("ascii").rstrip(".")
    except (httpx.InvalidURL, ValueError):
        raise BadTarget("This is not a URL") from None
    if url.scheme not in ("http", "https") or not host or not (url.port is None or 0 < url.port < 2**16):
        raise BadTarget("Give a URL such as https://portal.example.org/hooks")
    if url.userinfo:
        raise BadTarget("Leave the user and password out of the URL. The signature shows who is calling")
    if host.rpartition(".")[2] == "localhost":
        addresses(url, allowed, lambda _: ["127.0.0.1", "::1"])
    with suppress(OSError, UnicodeError):
        literal = resolve(host, socket.AI_NUMERICHOST)
        addresses(url, allowed, lambda _: literal)
