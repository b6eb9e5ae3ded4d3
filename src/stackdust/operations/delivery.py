"""Sends a digest by SMTP and to a webhook. Secrets come from the environment."""

import json
import os
import smtplib
import ssl
import urllib.request
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from typing import Any

from stackdust.home.settings import Email, HomeSettings

SMTP_PASSWORD = "STACKDUST_SMTP_PASSWORD"
WEBHOOK_URL = "STACKDUST_WEBHOOK_URL"
WEBHOOK_TOKEN = "STACKDUST_WEBHOOK_TOKEN"
_TIMEOUT_S = 20

Message = dict[str, Any]
Ways = dict[str, Callable[[Message], None]]


def _by_email(email: Email, digest: Message) -> None:
    message = EmailMessage()
    message["Subject"], message["From"], message["To"] = digest["subject"], email.sender, ", ".join(email.to)
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain="stackdust.invalid")
    message.set_content(digest["text"], cte="quoted-printable")
    options: dict[str, Any] = {"host": email.host, "port": email.port, "timeout": _TIMEOUT_S}
    tls = ssl.create_default_context()
    with smtplib.SMTP_SSL(**options, context=tls) if email.security == "tls" else smtplib.SMTP(**options) as server:
        if email.security == "starttls":
            server.starttls(context=tls)
        if email.username:
            if SMTP_PASSWORD not in os.environ:
                raise ValueError(f"{SMTP_PASSWORD} is not set")
            server.login(email.username, os.environ[SMTP_PASSWORD])
        # smtplib raises only if every recipient is refused.
        if refused := server.send_message(message):
            raise PartlyDeliveredError(f"the server refused {', '.join(refused)}")


class PartlyDeliveredError(Exception):
    """Some recipients have the message, so it is not sent again."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and lose the digest while seeming to succeed."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _to_webhook(url: str, digest: Message) -> None:
    if not url.startswith(("http://", "https://")) or any(character.isspace() for character in url):
        raise ValueError(f"{WEBHOOK_URL} is not an http or https address")
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get(WEBHOOK_TOKEN, "").strip():
        headers["Authorization"] = f"Bearer {token}"
    request = urllib.request.Request(url, json.dumps(digest).encode(), headers)
    urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S).close()


def channels(settings: HomeSettings) -> Ways:
    """The ways of delivery that are configured."""
    found: Ways = {}
    if settings.email:
        found["email"] = partial(_by_email, settings.email)
    if url := os.environ.get(WEBHOOK_URL):
        found["webhook"] = partial(_to_webhook, url)
    return found
