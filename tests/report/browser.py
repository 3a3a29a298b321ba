"""Headless Chromium on local files, with no network."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run --hide-scrollbars "
    "--disable-background-networking --disable-component-update --disable-sync --no-proxy-server"
)
# The page allows no script, and a window cannot be as narrow as a phone. So a frame holds it.
PROBE = """
const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
all('details').forEach(part => part.open = true);
const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1;
document.body.textContent = JSON.stringify({
  width: page.documentElement.scrollWidth,
  scrolling: all('div').filter(part => part.scrollWidth > part.clientWidth + 1).map(part => part.innerText),
  clipped: all('svg text').filter(text => outside(
    text.getBoundingClientRect(), text.closest('svg').getBoundingClientRect())).map(text => text.textContent),
  fetched: frames[0].performance.getEntriesByType('resource').map(entry => entry.name),
  links: all('[href], [src]').map(part => part.getAttribute('href') || part.getAttribute('src')),
  ids: all('[id]').map(part => part.id),
  tags: [...new Set(all('*').map(part => part.localName))],
  cells: all('td').map(cell => cell.textContent),
  labels: all('svg text').map(text => text.textContent),
});
"""


def chromium(*arguments):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    no_bus = dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        own = ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}"]
        command = [program, *FLAGS.split(), *own, *arguments]
        ended = subprocess.run(command, capture_output=True, timeout=120, check=True, env=os.environ | no_bus)
    return ended.stdout.decode()


def framed(page: Path, width, height=800, script=""):
    frame = page.with_suffix(".frame.html")
    frame.write_text(
        f'<!DOCTYPE html><meta charset="utf-8"><script>onload = () => {{{script}}}</script>'
        f'<body style="margin:0"><iframe style="border:0" width="{width}" height="{height}" '
        f'srcdoc="{html.escape(page.read_text("utf-8"))}"></iframe>',
        "utf-8",
    )
    return frame.as_uri()


def measured(page: Path, width):
    dom = chromium("--dump-dom", framed(page, width, script=PROBE))
    return json.loads(html.unescape(re.search(r"<body[^>]*>(.*)</body>", dom, re.DOTALL)[1]))
