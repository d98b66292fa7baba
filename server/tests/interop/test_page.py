"""The page, in the system's Chromium, with a file as its microphone."""

import http.server
import os
import re
import shutil
import socket
import threading
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright
from speech import (
    LONG,
    MOVE,
    PATIENCE_SECONDS,
    PICK,
    SHORT,
    encode,
    host_and_port,
    make_certificate,
    say,
    wait_for_metric,
)

expect.set_options(timeout=PATIENCE_SECONDS * 1000)
NAME = "hearken.test"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    microphone = tmp_path_factory.mktemp("microphone") / "speech.wav"
    microphone.write_bytes(encode(say(SHORT, rate=48000), 48000, "WAV"))
    flags = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={microphone}",
        # The browser can reach this machine alone.
        "--no-proxy-server",
        f"--host-resolver-rules=MAP {NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if a script on it throws."""
    errors = []

    def start(url):
        size = {"width": 1360, "height": 860}
        context = contexts.enter_context(
            browser.new_context(viewport=size, ignore_https_errors=True)
        )
        page = context.new_page()
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        return page

    with ExitStack() as contexts:
        yield start
    assert not errors


def play(page, *texts):
    file = {
        "name": "<b>.wav",
        "mimeType": "audio/wav",
        "buffer": encode(say(*texts, pause=1), 16000, "WAV"),
    }
    page.set_input_files("#file", file)


def heard(page, text, column=1):
    """The cells of a column that hold these words, each with a confidence."""
    pattern = re.compile("^" + "".join(rf"{word}\d+%" for word in text.split()))
    return page.locator(f"#utterances td:nth-child({column})", has_text=pattern).first


def noise_db(page):
    return int(page.inner_text("#noise-level").split()[0].replace("−", "-"))


def colours(page, canvas, left=50):
    """How many there are in a plot, without its labels."""
    count = """(canvas, left) => {
        const { data } = canvas.getContext("2d").getImageData(left, 0, canvas.width - left, 150);
        return new Set(new Uint32Array(data.buffer)).size;
    }"""
    return page.eval_on_selector(canvas, count, left)


def test_the_microphone_is_recognized_and_added_noise_is_tracked(serve, visit):
    server = serve()
    page = visit(f"http://{server.http}/")
    assert colours(page, "#spectrogram") <= 2
    page.click("#speak")
    expect(heard(page, SHORT)).to_be_visible()
    expect(page.locator("#noise-time")).to_contain_text("ms")
    assert colours(page, "#spectrogram") > 1000 and colours(page, "#spectrum", left=0) > 20
    assert noise_db(page) < -50
    wait_for_metric(server, "streams", 3)

    page.select_option("#noise", "hiss")
    page.fill("#level", "-25")
    expect(page.locator("#noise-level")).to_have_text(re.compile(r"^−[23]\d dBFS"))
    page.select_option("#preset", "date")
    expect(page.locator("#grammar-note")).to_contain_text("next utterance")
    page.click("#stop")
    expect(page.locator("#status")).to_have_text("Ready")
    expect(page.locator("#error")).to_be_hidden()
    wait_for_metric(server, "streams_total", 3, protocol="page", outcome="ok")


def test_a_file_in_noise_shows_what_adaptation_does(serve, visit):
    """With HEARKEN_SCREENSHOT set to a path, this takes the manual's picture."""
    page = visit(f"http://{serve('--max-lag-ms', '0').http}/")
    page.select_option("#preset", "picking")
    page.select_option("#noise", "fan")
    page.fill("#level", "-30")
    play(page, PICK, MOVE, PICK)
    expect(page.locator("#status")).to_have_text("Playing <b>.wav")
    expect(page.locator("#status")).to_have_text("Ready")
    expect(heard(page, MOVE)).to_contain_text("dock: five")
    expect(page.locator("#speaker")).to_contain_text("utterance")
    adapted, unadapted = (
        page.locator(f"#utterances td:nth-child({column})").all_inner_texts() for column in (2, 3)
    )
    assert adapted != unadapted
    if path := os.environ.get("HEARKEN_SCREENSHOT"):
        page.click("h1")
        page.screenshot(path=path, full_page=True)


def test_a_voice_that_fits_poorly_is_seen_being_learnt(serve, visit):
    page = visit(f"http://{serve('--max-lag-ms', '0').http}/")
    page.uncheck("#compare")
    page.select_option("#noise", "hiss")
    play(page, LONG, SHORT, LONG)
    expect(page.locator("#fit")).to_have_text(re.compile(r"^\d+% → \d+%$"))


def test_a_dropped_file_that_is_not_audio_and_a_bad_grammar_are_explained(serve, visit):
    page = visit(f"http://{serve().http}/")
    drop = """() => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["words"], "notes.txt"));
        document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    page.evaluate(drop)
    expect(page.locator("#error")).to_contain_text("cannot read notes.txt")
    page.fill("#grammar", "#JSGF V1.0;\ngrammar g;\npublic <a> = <img>;")
    page.click("#apply")
    expect(page.locator("#grammar-note.refused")).to_contain_text("<img>")


def test_the_server_takes_every_choice_on_the_page(serve, visit):
    page = visit(f"http://{serve().http}/")
    for preset in page.eval_on_selector_all("#preset option", "all => all.map(it => it.value)"):
        page.select_option("#preset", preset)
        expect(page.locator("#grammar-note")).to_contain_text("accepts")
    start_with = """async (options) => {
        const { Stream } = await import("/page/stream.js");
        const start = { sample_rate_hz: 16000, grammar: "", options, spectrum: false };
        const stream = new Stream(start, "");
        await stream.started;
        stream.end();
    }"""
    for option, menu in [("noise", "#noise-method"), ("adapt", "#speaker-method")]:
        for method in page.locator(f"{menu} option").all_text_contents():
            page.evaluate(start_with, {option: method})


def test_tls_a_key_and_a_full_server(serve, visit, tmp_path):
    server = serve("--api-key", "s3same/+=", "--max-streams", "2", *make_certificate(tmp_path)[1])
    page = visit(f"https://{server.http}/")
    play(page, SHORT)
    expect(page.locator("#error")).to_contain_text("needs an API key")
    page.fill("#key", "s3same/+=")
    page.click("#again")
    expect(page.locator("#error")).to_contain_text("limit of streams")
    page.uncheck("#compare")
    page.click("#again")
    expect(heard(page, SHORT)).to_be_visible()


def test_shutdown_is_shown(serve, visit):
    server = serve("--drain-timeout-ms", "200")
    page = visit(f"http://{server.http}/")
    page.click("#speak")
    expect(page.locator("#status")).to_have_text("Listening")
    server.process.terminate()
    expect(page.locator("#status")).to_have_text("Ready")
    expect(page.locator("#error")).to_contain_text("shutting down")
    assert server.process.wait(60) == 0


def test_a_host_name_needs_to_be_listed(serve, visit):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    listed = f"http://{NAME}:{port}"
    _, other_port = host_and_port(serve().http)
    page = visit(f"http://{NAME}:{other_port}/")
    play(page, SHORT)
    expect(page.locator("#error")).to_contain_text("--page-origin")

    serve("--http", str(port), "--page-origin", listed)
    page = visit(listed)
    page.click("#speak")
    expect(page.locator("#error")).to_contain_text("HTTPS")
    play(page, SHORT)
    expect(heard(page, SHORT)).to_be_visible()


def test_another_sites_page_cannot_use_the_socket(serve, visit):
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    server = serve()
    opens = """url => new Promise((resolve) => Object.assign(new WebSocket(url, "hearken"),
        { onopen: () => resolve(true), onclose: () => resolve(false) }))"""
    url = f"ws://{server.http}/page/socket"
    assert visit(f"http://{server.http}/").evaluate(opens, url)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        assert not visit(f"http://127.0.0.1:{site.server_port}/").evaluate(opens, url)
        site.shutdown()
