"""One file over HTTP, with time-outs, retries and a progress bar."""

import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import urllib3
from tqdm import tqdm

from gdpstan.errors import MachineError


def download(url: str, target: Path, *, timeout: float, retries: int, max_bytes: int) -> None:
    address = urlsplit(url)
    proxy = urllib.request.getproxies().get(address.scheme)
    direct = proxy is None or urllib.request.proxy_bypass(address.hostname or "")
    patience = urllib3.Retry(
        total=None, connect=retries, read=retries, status=retries, other=0, redirect=5,
        backoff_factor=0.5, status_forcelist=(429, 500, 502, 503, 504), respect_retry_after_header=False,
    )  # fmt: skip
    try:
        with urllib3.PoolManager() if direct else urllib3.ProxyManager(str(proxy)) as pool:
            reply = pool.request("GET", url, timeout=timeout, retries=patience, preload_content=False)
            if reply.status != 200:
                raise MachineError(f"{url} answered with status {reply.status}.")
            size = reply.length_remaining
            with (
                target.open("wb") as file,
                tqdm(total=size, desc="Downloading", unit="B", unit_scale=True, disable=None) as bar,
            ):
                for chunk in reply.stream(1 << 16):
                    bar.update(file.write(chunk))
                    if file.tell() > max_bytes:
                        raise MachineError(f"{url} sent more than {max_bytes >> 20} MB.")
    except urllib3.exceptions.HTTPError as error:
        raise MachineError(f"{url} could not be read: {getattr(error, 'reason', error)}.") from error
