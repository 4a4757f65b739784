"""One attempt to send one message, signed as Standard Webhooks specifies."""

import asyncio
import json
from functools import cache

import httpx
from standardwebhooks.webhooks import Webhook

from estimation import __version__
from service.settings import Settings
from service.store.deliveries import Attempt, Message
from service.store.tables import now
from service.webhooks import targets
from service.webhooks.targets import BadTarget, Resolver

_tls = cache(httpx.create_ssl_context)


def send(message: Message, settings: Settings, resolver: Resolver = targets.resolve) -> Attempt:
    started, url, seconds = now(), httpx.URL(message.url), settings.webhook_timeout_seconds
    body = json.dumps(message.payload, separators=(",", ":"))
    headers = {
        "host": url.netloc.decode(),
        "content-type": "application/json",
        "user-agent": f"tagreturn/{__version__}",
        "webhook-id": message.id,
        "webhook-timestamp": str(int(started.timestamp())),
        "webhook-signature": Webhook(message.secret).sign(message.id, started, body),
    }
    try:
        addresses = targets.addresses(url, settings.webhook_allowed_networks, resolver)
        # One limit on the whole exchange: a limit on each read would let a receiver drip for ever.
        status = asyncio.run(asyncio.wait_for(_post(url, addresses, headers, body, seconds), seconds))
    except BadTarget as refusal:
        return Attempt(started_at=started, error=str(refusal))
    except (TimeoutError, httpx.TimeoutException):
        return Attempt(started_at=started, error=f"No answer within {seconds:g} seconds")
    except httpx.HTTPError as failure:
        cause = "The certificate is not trusted" if "CERTIFICATE_VERIFY" in str(failure) else "The connection failed"
        return Attempt(started_at=started, error=f"{cause} ({type(failure).__name__})")
    if httpx.codes.is_success(status):
        return Attempt(started_at=started, response_status=status)
    error = "Redirects are not followed" if httpx.codes.is_redirect(status) else f"The receiver answered {status}"
    return Attempt(started_at=started, response_status=status, error=error)


async def _post(url: httpx.URL, addresses: list[str], headers: dict[str, str], body: str, seconds: float) -> int:
    """The transport alone knows no proxies or redirects. The name still picks and checks the certificate."""
    extensions = {"sni_hostname": url.raw_host.decode(), "timeout": {"connect": seconds / len(addresses)}}
    async with httpx.AsyncHTTPTransport(verify=_tls()) as transport:

        async def post_to(address: str) -> int:
            target = url.copy_with(host=address)
            request = httpx.Request("POST", target, headers=headers, content=body, extensions=extensions)
            response = await transport.handle_async_request(request)
            await response.aclose()
            return response.status_code

        for address in addresses[:-1]:
            try:
                return await post_to(address)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await post_to(addresses[-1])
