"""One file over HTTP, through the user's proxy and with the user's certificates."""

import os
import ssl
import urllib.request
from pathlib import Path
from urllib.parse import unquote, urlsplit

import truststore
import urllib3

from gdpstan.errors import MachineError
from gdpstan.machine.progress import Progress

_AUTHORITY_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "PIP_CERT")


class Unreachable(MachineError):
    """`summary` is the cause in a few words, and `remedy` is a sentence if the user's settings may be at fault."""

    def __init__(self, message: str, summary: str = "", remedy: str = "") -> None:
        super().__init__(message + remedy)
        self.summary = summary
        self.remedy = remedy


def download(
    url: str, target: Path, *, timeout: float, retries: int, max_bytes: int, stall: float | None = None
) -> None:
    """`timeout` is the longest wait in seconds. Once connected it is `stall`, if that is given."""
    waits = urllib3.Timeout(connect=timeout, read=stall or timeout)
    patience = urllib3.Retry(
        total=None,
        connect=retries,
        read=retries,
        status=retries,
        other=0,
        redirect=5,
        backoff_factor=0.5,
        status_forcelist=(429, 500, 502, 503, 504),
        respect_retry_after_header=False,
    )
    try:
        with _connections(url) as pool:
            reply = pool.request("GET", url, timeout=waits, retries=patience, preload_content=False)
            if reply.status != 200:
                status = f"status {reply.status}"
                raise Unreachable(f"{url} answered with {status}.", status, _remedy(str(reply.status)))
            _save(reply, url, target, max_bytes)
    except urllib3.exceptions.HTTPError as error:
        cause = str(getattr(error, "reason", error)).rstrip(".")
        raise Unreachable(f"{url} could not be read: {cause}.", "the connection failed", _remedy(cause)) from error


def _save(reply: urllib3.BaseHTTPResponse, url: str, target: Path, max_bytes: int) -> None:
    with target.open("wb") as file, Progress("Downloading", reply.length_remaining, "bytes") as progress:
        for chunk in reply.stream(1 << 16):
            progress.advance(file.write(chunk))
            if file.tell() > max_bytes:
                raise MachineError(f"{url} sent more than {max_bytes >> 20} MB.")


def _remedy(cause: str) -> str:
    if cause == "407" or "failed: 407" in cause:
        return " The proxy wants a password: set HTTPS_PROXY and HTTP_PROXY to http://user:password@host:port."
    if "certificate" in cause.lower():
        return " If your network signs its own certificates, set SSL_CERT_FILE to its authority's file."
    return ""


def _connections(url: str) -> urllib3.PoolManager:
    address = urlsplit(url)
    proxies = urllib.request.getproxies()
    proxy = proxies.get(address.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(address.netloc):
        return urllib3.PoolManager(ssl_context=_trust())
    scheme, _, rest = proxy.rpartition("://")
    # Split by hand, since a password may hold @, # or /, and must never reach a message.
    login, _, host = rest.rpartition("@")
    try:
        headers = urllib3.make_headers(proxy_basic_auth=unquote(login, "latin-1")) if login else {}
        return urllib3.ProxyManager(
            f"{scheme or 'http'}://{host}", proxy_headers=headers, ssl_context=_trust(), proxy_ssl_context=_trust()
        )
    except ValueError:
        raise MachineError(
            f"The proxy at {host} cannot be used. Set {address.scheme.upper()}_PROXY to host:port or "
            "http://user:password@host:port, with any unusual character in the password percent-encoded."
        ) from None


def _trust() -> ssl.SSLContext:
    """The system's authorities, which Python alone does not see on a Mac, and any that other tools were given."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for name in _AUTHORITY_VARIABLES:
        if place := os.environ.get(name):
            try:
                context.load_verify_locations(**{"capath" if Path(place).is_dir() else "cafile": place})
            except OSError as error:
                raise MachineError(
                    f"{name} is set to {place}, which holds no certificate that can be read. Correct or unset it."
                ) from error
    return context
