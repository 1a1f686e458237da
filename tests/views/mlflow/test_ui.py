"""`autode ui`, and its pages in a real browser."""

import os
import re
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
import requests

from tests.views.mlflow.support import (
    STORED,
    client_of,
    run_named,
    runs_in,
    studies,
    study_in,
    summary_of,
)

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
UI = """
import atexit, contextlib, io, runpy, sys
out = sys.argv[1]
def command(*words):
    sys.argv[1:] = words
    runpy.run_module("autode", run_name="__main__")
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    command("report", f"{out}/tuned")
@atexit.register
def telemetry():
    from mlflow.telemetry import get_telemetry_client
    print(get_telemetry_client())
command("ui", "--out", out, "--port", "0")
"""


@pytest.fixture(scope="module")
def ui(published, tmp_path_factory):
    """The process and the address of `autode ui`, on a moved folder with two more studies."""
    out = shutil.copytree(published, tmp_path_factory.mktemp("ui") / "b ç%20#")
    shutil.copytree(STORED / "tune", out / "tuned")
    study_in(out, "swept", "sweep")
    # MLflow turns telemetry off by itself where it sees a test or CI, so hide those signs.
    bare = {name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH") if name in os.environ}
    command = [sys.executable, "-c", UI, out]
    with psutil.Popen(command, cwd=out.parent, env=bare, stdout=subprocess.PIPE, text=True) as ui:
        try:
            yield ui, re.match(r"Open (http://127\.0\.0\.1:\d+)/#", ui.stdout.readline())[1]
        finally:
            ui.terminate()
        assert ui.stdout.read().endswith("None\n")
    assert ui.returncode == 0


@pytest.fixture(scope="module")
def page(ui):
    if not BROWSER:
        pytest.skip("There is no Chromium here.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1440, "height": 1300})
        page.set_default_timeout(120_000)
        yield page
        browser.close()


def table_on(page, rows):
    """Each row's cells by heading. The grid draws a row in parts, which share an index."""
    page.wait_for_selector(f"[row-index='{rows - 1}'] a")
    return page.evaluate("""() => {
        const headings = {}, rows = [];
        for (const cell of document.querySelectorAll(".ag-header-cell"))
            headings[cell.getAttribute("col-id")] = cell.innerText.trim();
        for (const cell of document.querySelectorAll(".ag-row .ag-cell")) {
            const row = rows[cell.closest(".ag-row").getAttribute("row-index")] ??= {};
            const text = (cell.querySelector("a") ?? cell).innerText.trim();
            row[headings[cell.getAttribute("col-id")]] = text;
        }
        return rows;
    }""")


def wait_for_plot(page, index, points):
    """Until the plot with this index has drawn distinct series with these numbers of points."""
    page.wait_for_function(
        """([index, points]) => {
            const traces = document.querySelectorAll(".js-plotly-plot")[index]?.data ?? [];
            const series = traces.map(trace => (trace.y ?? []).filter(y => y != null));
            const counts = [...new Map(series.map(y => [String(y), y.length])).values()];
            return JSON.stringify(counts.filter(Boolean)) == JSON.stringify(points);
        }""",
        arg=[index, points],
    )


def test_a_new_user_lands_on_the_winners_and_finds_a_studys_charts(ui, page):
    _, server = ui
    summary, top = summary_of(STORED / "tune"), studies(server)["tuned"]
    page.goto(server)
    rows = {row["Run Name"]: row for row in table_on(page, 3)}
    assert set(rows) == {"s", "tuned", "swept"}
    assert rows["tuned"]["sdis"] == "saturation"
    right = page.locator(".ag-root").bounding_box()
    for heading in ("operators", "sdis", "held-out AOCC", "held-out POIS", "answer", "use it"):
        box = page.locator(".ag-header-cell", has_text=heading).bounding_box()
        assert box["x"] + box["width"] <= right["x"] + right["width"] + 1, heading
    assert rows["tuned"]["use it"].endswith('tuned/best.json"')
    cell = page.locator(".ag-cell[col-id*=operators] .ag-cell-value", has_text="rand/1").first
    assert cell.evaluate("c => c.scrollWidth <= c.clientWidth && c.scrollHeight <= c.clientHeight")
    assert float(rows["tuned"]["held-out AOCC"]) == round(summary["test"]["winner"]["aocc"], 4)

    steps = len(summary["trajectory"])
    page.goto(f"{page.url}&compareRunsMode=CHART")
    wait_for_plot(page, 0, [steps])

    page.get_by_role("link", name="tuned", exact=True).click()
    page.get_by_text("Winner:", exact=True).wait_for()
    page.get_by_text("Show less").wait_for()
    page.wait_for_function(
        """() => {
            const figures = [...document.querySelectorAll("img[src^=get-artifact]")];
            return figures.length >= 4 && figures.every(figure => figure.naturalWidth > 0);
        }"""
    )
    charts = page.get_by_role("link", name="their charts").get_attribute("href")
    trials = page.get_by_role("link", name="every trial").get_attribute("href")
    page.get_by_role("tab", name="Model metrics").click()
    wait_for_plot(page, 0, [steps])
    assert not page.get_by_text("parameter_importance").count()

    page.goto(f"{server}/{trials}")
    page.get_by_role("columnheader", name="mutation").wait_for()

    page.goto(f"{server}/{charts}")
    assert table_on(page, 3)[0]["Run Name"] == "tuned"
    budgets = len(client_of(server).get_metric_history(top.info.run_id, "convergence/error"))
    wait_for_plot(page, 0, [steps])
    wait_for_plot(page, 1, [budgets] * len(summary["test"]))
    wait_for_plot(page, 2, [len(summary["sdis"])])
    page.locator(".parcoords .dimension").get_by_text("selection AOCC").wait_for()


def test_it_serves_on_loopback_and_takes_other_studies(ui, tmp_path, cli):
    process, server = ui
    listening = [each for each in process.net_connections() if each.status == "LISTEN"]
    assert [connection.laddr.ip for connection in listening] == ["127.0.0.1"]
    assert not process.children()
    assert requests.get(server, headers={"Host": "example.invalid"}).status_code == 403
    query = {"run_uuid": run_named(server, "s").info.run_id, "path": "best.json"}
    assert requests.get(f"{server}/get-artifact", query).json()["suite"] == "bbob"

    study_in(tmp_path / "runs", "t", "bias")
    for _ in range(2):
        answer = cli("ui", "--tracking-uri", server, "--mlflow-experiment", "other", "--json").json
    assert answer["studies"]["t"].startswith(f"{server}/#/experiments/2/runs")
    assert len(runs_in(server, "other")) == 2


def test_mistakes_exit_2(out, cli, tmp_path):
    nothing = cli("ui")
    assert (nothing.code, "autode tune" in nothing.err) == (2, True)
    assert not (tmp_path / "runs").exists()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = cli("ui", "--out", out, "--port", taken.getsockname()[1])
    assert (busy.code, "in use" in busy.err) == (2, True)
