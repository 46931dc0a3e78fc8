"""One try at sending a notice as a plain-text e-mail."""

import re
import smtplib
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import format_datetime
from ipaddress import ip_address
from urllib.parse import SplitResult, parse_qs, unquote, urlsplit

from tasks.notify.notice import Notice, Undelivered

_FORM = "smtp://USER:PASSWORD@HOST:587?from=ADDRESS&to=ADDRESS,ADDRESS"
_ADDRESS = re.compile(r"[\w.+'&=-]+@[\w.-]+", re.ASCII)


def mail(url: str, notice: Notice) -> None:
    """``smtps`` is TLS from the start; ``smtp`` turns to TLS where the server offers it, and must for a login."""
    try:
        server, sender, recipients = _read(url)
        with closing(_connect(server)) as smtp:
            refused = _send(smtp, server, _message(notice, sender, recipients), sender, recipients)
    except (ValueError, KeyError) as error:
        if isinstance(error, ssl.SSLCertVerificationError):
            raise Undelivered("its certificate is not trusted; name its issuer's in SSL_CERT_FILE") from None
        raise Undelivered(f"write it as {_FORM}, with any sign in the password percent-encoded") from None
    except smtplib.SMTPResponseException as error:  # Only the code: a server's words may repeat the login.
        raise Undelivered(f"it answered with code {error.smtp_code}", error.smtp_code < 500) from None
    except smtplib.SMTPRecipientsRefused as error:
        code = min(code for code, _ in error.recipients.values())
        raise Undelivered(f"it refused every recipient, with code {code}", code < 500) from None
    except smtplib.SMTPNotSupportedError:
        raise Undelivered("it takes no login over TLS, and a password is never sent in the clear") from None
    except OSError as error:
        raise Undelivered(f"no answer ({type(error).__name__})", passing=True) from None
    if refused:
        raise Undelivered(f"it refused {', '.join(refused)}; the other recipients have the notice")


def _read(url: str) -> tuple[SplitResult, str, list[str]]:
    server = urlsplit(url)
    query = parse_qs(server.query.replace("+", "%2B"))
    (sender,), recipients = query["from"], [each.strip() for each in ",".join(query["to"]).split(",")]
    addressed = all(map(_ADDRESS.fullmatch, [sender, *recipients]))
    if server.scheme not in ("smtp", "smtps") or not server.hostname or not addressed:
        raise ValueError
    return server, sender, recipients


def _connect(server: SplitResult) -> smtplib.SMTP:
    host = server.hostname or ""
    if server.scheme == "smtps":
        return smtplib.SMTP_SSL(host, server.port or 465, timeout=10, context=_tls(server))
    return smtplib.SMTP(host, server.port or (587 if server.username else 25), timeout=10)


def _tls(server: SplitResult) -> ssl.SSLContext:
    """A relay on this machine that gets no password need not prove who it is: its certificate is often its own."""
    context = ssl.create_default_context()
    if _is_loopback(server.hostname or "") and not server.username:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _send(smtp: smtplib.SMTP, server: SplitResult, message: EmailMessage, sender: str, to: list[str]) -> list[str]:
    """Returns the recipients that the server refused."""
    smtp.ehlo_or_helo_if_needed()
    if server.scheme == "smtp" and (server.username or smtp.has_extn("starttls")):
        smtp.starttls(context=_tls(server))
    if server.username:
        smtp.login(unquote(server.username), unquote(server.password or ""))
    refused = smtp.send_message(message, sender, to)
    with suppress(OSError):  # The message is taken; another try would send it twice.
        smtp.quit()
    return list(refused)


def _message(notice: Notice, sender: str, recipients: list[str]) -> EmailMessage:
    message = EmailMessage()
    message["From"], message["To"] = sender, ", ".join(recipients)
    message["Subject"] = notice.title.replace("=?", "= ?")  # An encoded word would be decoded, line breaks and all.
    message["Date"] = format_datetime(notice.time)
    message["Message-ID"] = f"<{notice.id}@{sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    links = [f"{name}: {url}" for name, url in notice.links.items()]
    message.set_content("\n\n".join([notice.text, *links]), cte="quoted-printable")
    return message
