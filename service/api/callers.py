"""Who is calling, and whether they may."""

import re
from ipaddress import ip_address
from typing import NamedTuple

from starlette.datastructures import Headers

from service.context import Context
from service.errors import CannotStart, Forbidden, Unauthenticated
from service.settings import Settings
from service.store import audit, keys
from service.store.keys import ROLES, Role
from service.store.tables import DEFAULT_AGENCY

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?")
_PROXIED = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_HOW = "Make one with `tagreturn keys create`"


class Caller(NamedTuple):
    agency: str
    role: Role
    actor: str
    """As the audit log names it."""


def require_keys(context: Context) -> None:
    """Refuses to start a server that nobody could use, or that anybody could."""
    with context.database.read() as db:
        if not _may_be_keyless(context.settings) and not keys.any_exist(db):
            raise CannotStart(
                f"There is no API key. {_HOW}, with the same settings, and start again. "
                "Only a server on loopback with the embedded database runs without keys."
            )


def admit(context: Context, headers: Headers, needed: Role) -> Caller:
    return require(_identify(context, headers), needed)


def require(caller: Caller, needed: Role) -> Caller:
    if ROLES.index(caller.role) < ROLES.index(needed):
        raise Forbidden(f"This needs a key with the {needed} role; this key's role is {caller.role}")
    return caller


def _identify(context: Context, headers: Headers) -> Caller:
    # Asked on every request, so that a new key closes the server and a revoked one stops at once.
    with context.database.read() as db:
        if "authorization" in headers:
            scheme, _, token = headers["authorization"].partition(" ")
            if scheme.lower() == "bearer" and (key := keys.for_token(db, token.strip())):
                return Caller(key.agency, key.role, key.id)
            raise Unauthenticated("The key is unknown or revoked. Send it as `Authorization: Bearer KEY`")
        if not _may_be_keyless(context.settings) or keys.any_exist(db):
            raise Unauthenticated("Send an API key as `Authorization: Bearer KEY`")
    _require_local(headers)
    return Caller(DEFAULT_AGENCY, "admin", audit.KEYLESS)


def _require_local(headers: Headers) -> None:
    """A page elsewhere gives itself away by Origin, or by Host if it has pointed its own name at loopback."""
    host = headers.get("host", "").lower()
    match = _HOST.fullmatch(host)
    if not match or not _is_loopback(match[1] or match[2]) or any(name in headers for name in _PROXIED):
        raise Forbidden(f"Without a key, this server answers only to localhost, and not through a proxy. {_HOW}")
    if headers.get("origin", f"http://{host}").lower() != f"http://{host}":
        raise Forbidden(f"Without a key, this server does not answer other web pages. {_HOW}")


def _may_be_keyless(settings: Settings) -> bool:
    return settings.database_url is None and _is_loopback(settings.host)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
