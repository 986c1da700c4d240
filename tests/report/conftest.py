import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
)
ERRORS = (
    "<script>const errors = []; addEventListener('error', "
    "event => errors.push(event.message))</script>"
)


@pytest.fixture
def browser(tmp_path):
    """Open a page in Chromium, use it as `reader.js` does, and return what that saw."""
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not program:
        pytest.skip("Chromium is not installed")
    command = [program, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")

    def visit(page):
        reader = Path(__file__).with_name("reader.js").read_text("utf-8")
        text = page.read_text("utf-8").replace("<head>", f"<head>{ERRORS}", 1)
        copy = tmp_path / "probe.html"
        copy.write_text(f"{text}<script>{reader}</script>", "utf-8")
        dom = subprocess.run(
            [*command, copy.as_uri()], capture_output=True, timeout=120, check=True
        ).stdout.decode()
        return json.loads(html.unescape(re.search(r'<body data-seen="([^"]*)"', dom)[1]))

    return visit
