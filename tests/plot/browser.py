"""Chromium, kept off the network, for the page's tests and its benchmark."""

import os
import shutil
from contextlib import contextmanager

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Resolves when the chart of what was last chosen has been painted.
_SETTLED = """async () => {
    const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const deadline = performance.now() + 60_000;
    while (document.getElementById("detail").ariaBusy !== "false") {
        if (performance.now() > deadline) throw new Error("No chart was drawn.");
        await frame();
    }
    await frame();
    await frame();
}"""


def find_chromium():
    return os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright  # so that the quick tests are collected without it

    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=find_chromium(), args=_FLAGS) as browser,
    ):
        yield browser


def settle(tab):
    tab.evaluate(_SETTLED)
