"""HTTP, as far as our own server and the clients of it, of Jira and of OTLP receivers share it."""

import ipaddress
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from email.message import Message
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import urlsplit


class Answer(NamedTuple):
    status: int
    headers: Message
    body: bytes


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        return None  # urllib would hand the credentials on to wherever it leads


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_usable(address: str) -> bool:
    try:
        parts = urlsplit(address)
        has_host = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return has_host and address.isascii() and " " not in address


def ask(address: str, headers: Mapping[str, str], body: bytes | None, timeout: float, most_bytes: int) -> Answer:
    """Any status is an answer. No proxy is used for this machine."""
    direct = [urllib.request.ProxyHandler({})] * is_loopback(urlsplit(address).hostname or "")
    opener = urllib.request.build_opener(_NoRedirects, *direct)
    try:
        answer = opener.open(urllib.request.Request(address, body, dict(headers)), timeout=timeout)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        return Answer(answer.status, answer.headers, answer.read(most_bytes))


def asked_wait(headers: Message, otherwise: float) -> float:
    """Retry-After is a number of seconds, or a date."""
    text = headers.get("Retry-After", "").strip()
    try:
        return float(text) if text.isdecimal() else max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    except (ValueError, OverflowError):
        return otherwise
