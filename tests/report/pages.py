"""Reading a report: as text, and in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_browser = pytest.mark.skipif(not BROWSER, reason="needs Chromium")
_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


class Page(HTMLParser):
    """`texts` has each piece of text with its tag; `tags` has each tag with its attributes."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if text.strip() and self.tags and self.tags[-1][0] not in ("style", "script"):
            self.texts.append((self.tags[-1][0], text.strip()))

    def all(self, tag):
        return [text for own, text in self.texts if own == tag]

    @property
    def text(self):
        return " ".join(text for _, text in self.texts)


def report_of(result, folder):
    result.report(folder / "report.html")
    return Page(folder / "report.html")


def browse(path, *flags):
    as_root = ["--no-sandbox"] if os.name == "posix" and not os.geteuid() else []
    arguments = [
        BROWSER,
        *_FLAGS,
        *as_root,
        f"--user-data-dir={path.parent / 'profile'}",
        *flags,
        path.as_uri(),
    ]
    return subprocess.run(arguments, capture_output=True, check=True, text=True, timeout=120).stdout


def in_browser(path, width, script):
    """What `script` returns. It has `page`, the report's document, in a frame of this width."""
    outer = path.with_name("outer.html")
    source = html.escape(path.read_text("utf-8"))
    outer.write_text(
        f"""<meta charset="utf-8"><output></output>
        <script>function look(page) {{ {script} }}</script>
        <iframe style="width: {width}px; height: 700px; border: 0" srcdoc="{source}"
          onload="document.querySelector('output').textContent = JSON.stringify(look(this.contentDocument))">
        </iframe>""",
        encoding="utf-8",
    )
    return json.loads(html.unescape(re.search("<output>(.*?)</output>", browse(outer, "--dump-dom"))[1]))
