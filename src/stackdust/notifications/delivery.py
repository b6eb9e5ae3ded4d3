"""Sends a digest by SMTP and to a webhook. Secrets come from the environment."""

import base64
import json
import os
import smtplib
import ssl
import urllib.request
from collections.abc import Callable
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit

from stackdust.archive.settings import Email, HomeSettings

SMTP_PASSWORD = "STACKDUST_SMTP_PASSWORD"
WEBHOOK_URL = "STACKDUST_WEBHOOK_URL"
WEBHOOK_TOKEN = "STACKDUST_WEBHOOK_TOKEN"
_TIMEOUT_S = 20
_SMTP_ACCEPTED, _SMTP_GO_ON, _SMTP_PERMANENT, _SMTP_TOO_LARGE = 235, 334, 500, 552
_HTTP_REFUSALS = {HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY}

Message = dict[str, Any]
Ways = dict[str, Callable[[Message], None]]


def _letter(email: Email, digest: Message) -> EmailMessage:
    message = EmailMessage()
    message["Subject"] = digest["subject"]
    try:
        # The parser drops whatever follows a semicolon, which is how Outlook parts addresses.
        message["From"], message["To"] = email.sender, ", ".join(email.to).replace(";", ",")
    except Exception as error:  # It raises many kinds for a malformed address.
        raise ValueError("email.sender or email.to in settings.toml has a malformed address") from error
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain="stackdust.invalid")
    message.set_content(digest["text"], cte="quoted-printable")
    return message


def _log_in(server: smtplib.SMTP, username: str) -> None:
    if (password := os.environ.get(SMTP_PASSWORD)) is None:
        raise ValueError(f"{SMTP_PASSWORD} is not set")
    if (username + password).isascii():
        server.login(username, password)
        return
    # smtplib logs in with ASCII only. AUTH PLAIN takes UTF-8 (RFC 4616).
    server.ehlo_or_helo_if_needed()
    code, reply = server.docmd("AUTH", "PLAIN")
    if code == _SMTP_GO_ON:
        credentials = f"\0{username}\0{password}".encode(errors="surrogateescape")
        code, reply = server.docmd(base64.b64encode(credentials).decode())
    if code != _SMTP_ACCEPTED:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _by_email(email: Email, digest: Message) -> None:
    message = _letter(email, digest)
    options: dict[str, Any] = {"host": email.host, "port": email.port, "timeout": _TIMEOUT_S}
    tls = ssl.create_default_context()
    server = smtplib.SMTP_SSL(**options, context=tls) if email.security == "tls" else smtplib.SMTP(**options)
    with closing(server):
        if email.security == "starttls":
            server.starttls(context=tls)
        if email.username:
            _log_in(server, email.username)
        refused = server.send_message(message)
        # The server has taken the message, however it takes the goodbye.
        with suppress(OSError):
            server.quit()
    # smtplib raises only if every recipient is refused.
    if refused:
        raise PartlyDeliveredError(f"the server refused {', '.join(refused)}")


def refuses_only_this(error: Exception) -> bool:
    """Whether the other end works, and objects to the size or content of one message."""
    if isinstance(error, smtplib.SMTPDataError):
        return error.smtp_code >= _SMTP_PERMANENT
    if isinstance(error, smtplib.SMTPSenderRefused):  # The size is declared together with the sender.
        return error.smtp_code == _SMTP_TOO_LARGE
    return isinstance(error, HTTPError) and error.code in _HTTP_REFUSALS


class PartlyDeliveredError(Exception):
    """Some recipients have the message, so it is not sent again."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and lose the digest while seeming to succeed."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _to_webhook(url: str, digest: Message) -> None:
    if not url.startswith(("http://", "https://")) or any(character.isspace() for character in url):
        raise ValueError(f"{WEBHOOK_URL} is not an http or https address")
    if "@" in urlsplit(url).netloc:  # urllib takes a password for part of the host, and quotes it in its error.
        raise ValueError(f"{WEBHOOK_URL} cannot hold a user or password; use {WEBHOOK_TOKEN}")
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
