"""Each service's own form, on loopback stand-ins that refuse what the service's documentation rules out."""

import email
import email.policy
import html
import http.server
import json
import re
import ssl
import subprocess
import threading
from contextlib import ExitStack
from typing import Annotated, Literal

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from pydantic import BaseModel, ConfigDict, Field, HttpUrl, ValidationError, create_model

from tasks.notify import notify
from tasks.notify.sending import UnreadProject
from tasks.runtime.addresses import listen
from tests.servers import eventually

HOSTILE = "<!channel> <users/all> <at>Ann</at> *a* [b](http://127.0.0.1/) &lt; Müller\n.\nBcc: x@example.test"
REPORT = "http://127.0.0.1:4300/runs/a/report.html?a=1&b=2"


def only(**fields) -> type[BaseModel]:
    """An object with these fields and no other. A text stands for itself, and a pair is a type with its default."""
    typed = {name: Literal[kind] if isinstance(kind, str) else kind for name, kind in fields.items()}
    return create_model("Only", __config__=ConfigDict(extra="forbid", strict=True), **typed)


def sized(kind, most):
    return Annotated[kind, Field(min_length=1, max_length=most)]


SLACK_BLOCK = (
    only(type="header", text=only(type="plain_text", text=sized(str, 150), emoji=bool))
    | only(type="section", text=only(type="plain_text", text=sized(str, 3000), emoji=bool))
    | only(type="context", elements=sized(list[only(type="mrkdwn", text=sized(str, 3000), verbatim=bool)], 10))
)
TEXT_RUN = only(type="TextRun", text=str, weight=(Literal["Bolder"], None), size=(Literal["Medium"], None))
ADAPTIVE_CARD = only(
    **{"$schema": HttpUrl},
    type="AdaptiveCard",
    version=Literal["1.2", "1.3", "1.4", "1.5"],
    body=list[only(type="RichTextBlock", inlines=list[TEXT_RUN])],
    actions=list[only(type="Action.OpenUrl", title=str, url=HttpUrl)],
)
ATTACHMENT = only(contentType="application/vnd.microsoft.card.adaptive", contentUrl=type(None), content=ADAPTIVE_CARD)
BUTTON = only(text=str, onClick=only(openLink=only(url=HttpUrl)))
WIDGET = only(textParagraph=only(text=str)) | only(buttonList=only(buttons=sized(list[BUTTON], 100)))
CHAT_CARD = only(cardId=str, card=only(sections=list[only(widgets=sized(list[WIDGET], 100))]))
# The body, its most bytes, and the statuses for a good and a bad one. Teams accepts a bad one, and posts nothing.
SERVICES = {
    "slack": (only(text=sized(str, 4000), mrkdwn=bool, blocks=sized(list[SLACK_BLOCK], 50)), 40_000, 200, 400),
    "teams": (only(type="message", attachments=sized(list[ATTACHMENT], 1)), 28_000, 202, 202),
    "google_chat": (only(text=str, cardsV2=list[CHAT_CARD]), 32_000, 200, 400),
}


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr("tasks.notify.sending.WAITS", (0, 0))


@pytest.fixture
def chats(monkeypatch):
    """What each service has shown."""
    shown = {}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            name, body = self.path.split("/")[1], self.rfile.read(int(self.headers["Content-Length"]))
            form, most, good, status = SERVICES[name]
            try:
                form.model_validate_json(body)
                is_json = self.headers["Content-Type"] == "application/json"
                if is_json and len(body) <= most and "Authorization" not in self.headers:
                    shown[name], status = json.loads(body), good
            except ValidationError as error:
                print(error)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        for name in SERVICES:
            monkeypatch.setenv(f"SCORECARD_{name.upper()}_URL", f"http://127.0.0.1:{server.server_port}/{name}/s3cr3t")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield shown
        server.shutdown()


class Mailbox:
    def __init__(self):
        self.mails, self.logins, self.answers = [], [], []

    def log_in(self, server, session, envelope, mechanism, login):
        self.logins.append(login)
        return AuthResult(success=tuple(login) == (b"ann", b"s3cr3t/@"), handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return self.answers.pop(0) if self.answers else "250 OK"


@pytest.fixture
def smtp(monkeypatch, tmp_path):
    """Starts a mail server, and names it in the environment."""

    def start(tls="starttls", login="ann:s3cr3t%2F%40@", to="risk+cards@example.test,bo@example.test", trusted=True):
        pem, context, box = tmp_path / "server.pem", ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), Mailbox()
        certify = "openssl req -x509 -nodes -newkey ed25519 -subj /CN=mail -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([*certify.split(), "-keyout", tmp_path / "key", "-out", pem], check=True, capture_output=True)
        context.load_cert_chain(pem, tmp_path / "key")
        if trusted:
            monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        with listen() as free:
            port = free.getsockname()[1]
        options = {
            "starttls": {"tls_context": context, "require_starttls": True, "auth_required": bool(login)},
            "smtps": {"ssl_context": context, "auth_require_tls": False},
            "none": {"auth_require_tls": False},
        }
        server = Controller(box, "127.0.0.1", port, authenticator=box.log_in, **options[tls])
        server.start()
        stack.callback(server.stop)
        url = f"{'smtps' if tls == 'smtps' else 'smtp'}://{login}127.0.0.1:{port}?from=cards@example.test&to={to}"
        monkeypatch.setenv("SCORECARD_EMAIL_URL", url)
        return box

    with ExitStack() as stack:
        yield start


def test_every_channel_gets_its_own_form_in_which_text_stays_text(bare_project, chats, smtp, webhook, monkeypatch):
    box = smtp()
    monkeypatch.setenv("SCORECARD_WEBHOOK_TOKEN", "for the webhook alone")
    assert notify(bare_project(), "red_light", HOSTILE, {"as_of": "2024-03", "report_url": REPORT})
    title = "[bare] Red light (2024-03)"
    assert [(post["format"], post["message"]) for post in webhook.posts] == [(1, HOSTILE)]

    header, section, links = chats["slack"]["blocks"]
    assert (header["text"]["text"], html.unescape(section["text"]["text"])) == (title, HOSTILE)
    assert re.findall("<(.*?)>", json.dumps(chats["slack"])) == [f"{html.escape(REPORT)}|Report"]

    card = chats["teams"]["attachments"][0]["content"]
    assert [block["inlines"][0]["text"] for block in card["body"]] == [title, HOSTILE]
    assert [action["url"] for action in card["actions"]] == [REPORT]

    paragraph, buttons = chats["google_chat"]["cardsV2"][0]["card"]["sections"][0]["widgets"]
    assert html.unescape(paragraph["textParagraph"]["text"].replace("<br>", "\n")) == f"<b>{title}</b>\n{HOSTILE}"
    assert set(re.findall("<(.*?)>", json.dumps(chats["google_chat"]))) == {"b", "/b", "br"}
    assert buttons["buttonList"]["buttons"][0]["onClick"]["openLink"]["url"] == REPORT

    ((recipients, mail),) = box.mails
    assert (recipients, mail["Subject"]) == (["risk+cards@example.test", "bo@example.test"], title)
    assert mail.get_content().splitlines() == f"{HOSTILE}\n\nReport: {REPORT}".splitlines()


@pytest.mark.parametrize(
    "text", ["<&" * 9000, "😀" * 9000, "a\r\nBcc: x@example.test\udcff\0", "=?utf-8?q?a=0D=0ABcc:_x?="], ids=range(4)
)
def test_any_text_fits_every_service_and_adds_no_header(chats, smtp, text):
    box = smtp("none", login="")
    assert notify(UnreadProject(text), "failed", text)
    assert set(chats) == set(SERVICES)
    ((_, mail),) = box.mails
    assert "Bcc" not in mail and mail["Subject"].endswith("Run failed") and not mail.defects


def test_a_channel_that_hangs_holds_up_no_other(bare_project, chats, monkeypatch, capsys):
    with listen() as silent:
        monkeypatch.setenv("SCORECARD_WEBHOOK_URL", f"http://127.0.0.1:{silent.getsockname()[1]}/s3cr3t")
        sending = threading.Thread(target=notify, args=(bare_project(), "failed", "x"))
        sending.start()
        eventually(lambda: set(chats) == set(SERVICES), "the other channels", 9)
    sending.join()
    (said,) = capsys.readouterr().err.splitlines()
    assert "SCORECARD_WEBHOOK_URL: no answer" in said and "s3cr3t" not in said


def test_the_webhooks_body_is_not_changed_for_the_service_behind_it(bare_project, chats, monkeypatch, capsys):
    assert notify(bare_project(notify={"webhook_env": "SCORECARD_GOOGLE_CHAT_URL"}), "failed", "x")
    assert "SCORECARD_GOOGLE_CHAT_URL: it answered with status 400" in capsys.readouterr().err


@pytest.mark.parametrize("tls", ["starttls", "smtps"])
def test_a_relay_on_loopback_with_no_login_may_sign_its_own_certificate(bare_project, smtp, tls):
    box = smtp(tls, login="", trusted=False)
    assert notify(bare_project(), "failed", "x")
    assert (len(box.mails), len(box.logins)) == (1, 0)


def test_a_busy_mail_server_is_given_the_same_message_again(bare_project, smtp):
    box = smtp("smtps")
    box.answers = ["451 Later"]
    assert notify(bare_project(), "failed", "x")
    first, second = (mail["Message-ID"] for _, mail in box.mails)
    assert first == second and box.logins


@pytest.mark.parametrize(
    ("server", "words", "logged_in", "mails"),
    [
        ({"tls": "none"}, "never sent in the clear", False, 0),
        ({"trusted": False}, "certificate is not trusted", False, 0),
        ({"login": "ann:s3cr3t@"}, "code 535", True, 0),
        ({"login": "ann:s3cr3t/@"}, "percent-encoded", False, 0),
        ({"to": "a@example.test%0D%0ABcc:x@example.test"}, "write it as", False, 0),
        ({"to": "gone@example.test"}, "every recipient", True, 0),
        ({"to": "gone@example.test,bo@example.test"}, "refused gone@example.test", True, 1),
    ],
)
def test_a_mail_that_fails_is_a_warning_that_keeps_the_secret(
    bare_project, smtp, capsys, server, words, logged_in, mails
):
    box = smtp(**server)
    assert not notify(bare_project(), "failed", "x")
    said = capsys.readouterr().err
    assert words in said and "SCORECARD_EMAIL_URL" in said and "s3cr3t" not in said
    assert (bool(box.logins), len(box.mails)) == (logged_in, mails)
