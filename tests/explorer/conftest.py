import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import pytest

PATIENCE = 180  # seconds; a loaded machine may also have to compile the solver


@pytest.fixture
def lab(tmp_path):
    """A JupyterLab on loopback that serves ``tmp_path``, as a function from a file to its URL."""
    pytest.importorskip("jupyterlab")
    home, token = tmp_path / ".jupyter", secrets.token_hex(16)
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    settings = home / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True",
        # Nothing is to be fetched from outside.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    log = tmp_path / ".jupyter.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=tmp_path,
            env=os.environ | {name: str(home / name) for name in folders},
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        # The server takes another port if the first was taken meanwhile.
        (record,) = home.glob("*/jpserver-*.json")
        url = json.loads(record.read_text())["url"]
        yield lambda name: f"{url}doc/tree/{name}?token={token}"
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@pytest.fixture
def browser_page():
    api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not installed")
    api.expect.set_options(timeout=1000 * PATIENCE)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1440, "height": 1350})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


@pytest.fixture
def explorer_page(browser_page, lab, tmp_path):
    """A browser that has run ``mkslib.explore()`` in a notebook."""
    cell = nbformat.v4.new_code_cell("import mkslib\nmkslib.explore()")
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    browser_page.goto(lab("explore.ipynb"))
    browser_page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    browser_page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    failure = browser_page.locator(".jp-OutputArea [data-mime-type*=stderr]", has_text="Traceback")
    shown = browser_page.locator(".mkslib-explorer").or_(failure).first
    shown.wait_for()
    assert "Run the solver" in shown.inner_text()
    return browser_page
