"""Which requests are let in, and what every answer tells the browser to forbid."""

import socket
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

EVERYWHERE = ("0.0.0.0", "::")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    # Plotly writes its styles inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def _names(host: str) -> set[str]:
    if host not in EVERYWHERE:
        return {*_LOOPBACK, host.lower()}
    name = socket.gethostname().lower()
    return {*_LOOPBACK, name, f"{name.partition('.')[0]}.local", socket.getfqdn().lower()}


class Guard:
    """A foreign name that resolves to this computer is how another site would read the page."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self._app = app
        self._names = _names(host)

    def _is_ours(self, authority: str, scope: Scope) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{authority}").hostname or ""
            # The address at which the request arrived is one of this computer's own.
            return name in self._names or ip_address(name) == ip_address(scope["server"][0])
        return False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers, app = Headers(scope=scope), self._app
        authority = headers.get("host", "")
        if not self._is_ours(authority, scope):
            app = PlainTextResponse("this page is not served under that host name", 403)
        elif headers.get("origin") not in (None, f"http://{authority}"):
            app = PlainTextResponse("requests from other origins are refused", 403)
        await app(scope, receive, send_guarded)
