"""Opening a report in headless Chromium, as its reader would."""

import os
import subprocess
import tempfile
from html.parser import HTMLParser
from pathlib import Path

from tests.helpers import program

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def chromium(page, *flags):
    """Open a file with these flags (`--screenshot=PATH`, say), and return what Chromium printed."""
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # it refuses to start otherwise
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [program("chromium"), *FLAGS, *as_root, f"--user-data-dir={profile}", *flags]
        address = Path(page).resolve().as_uri()
        done = subprocess.run([*command, address], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


class Page(HTMLParser):
    """A page's `tags` in order, its visible `text`, its `heading` and the `links` it holds."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self._pieces = [], [], []
        self.feed(html)
        self.text = self._words(lambda tag: tag not in ("style", "title"))
        self.heading = self._words(lambda tag: tag == "h1")

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self._pieces.append((self.tags[-1] if self.tags else None, data))

    def _words(self, wanted):
        return " ".join(" ".join(data for tag, data in self._pieces if wanted(tag)).split())


def open_page(path):
    """The page as Chromium built it, checked to need nothing but its own file."""
    page = Page(chromium(path, "--dump-dom"))
    assert all(link.startswith(("#", "data:")) for link in page.links), page.links
    assert "script" not in page.tags
    return page
