import shutil

import pytest

BROWSERS = "chromium", "chromium-browser", "google-chrome"
FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


# Playwright runs an event loop in this thread, which must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH to open the explorer page in")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def explore(browser, tmp_path):
    """Opens a run's page offline. Any error, dialog or request fails the test."""
    context = browser.new_context(viewport={"width": 1400, "height": 1000}, offline=True)
    page, faults, path = context.new_page(), [], tmp_path / "page.html"
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda note: note.type == "error" and faults.append(note.text))
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def explore(run):
        run.explore(path)
        page.goto(path.as_uri())
        page.wait_for_selector("main")
        return page

    yield explore
    context.close()
    assert not faults
