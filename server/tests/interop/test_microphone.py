"""`hearken-client --mic`, on virtual ALSA devices that play what the test writes to a pipe."""

import fcntl
import json
import os
import pty
import re
import signal
import subprocess
import termios
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import BINARIES
from speech import LONG, PATIENCE_SECONDS, SHORT, say

# The first offers every format, and the client takes floats. The second offers only integers.
DEVICES = """
pcm.default {
    type file; slave.pcm { type null } file "/dev/null"; infile "PIPE"
    hint.description "Desk microphone"
}
pcm.headset {
    type linear; slave { pcm default; format S16_LE }
    hint.description "Headset microphone"
}
"""


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "sound")
    with open(os.open(tmp_path / "sound", os.O_RDWR), "wb", buffering=0) as file:
        yield file


@pytest.fixture
def client(tmp_path, pipe):
    """Starts the client on a machine whose only sound devices are those above."""
    config = tmp_path / "alsa.conf"
    config.write_text(DEVICES.replace("PIPE", str(tmp_path / "sound")))
    processes = []

    def start(*flags, stderr=subprocess.PIPE):
        command = [BINARIES / "hearken-client", *flags]
        environment = {**os.environ, "ALSA_CONFIG_PATH": config}
        streams = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
        processes.append(subprocess.Popen(command, env=environment, **streams))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def device_format(greeting):
    rate, channels, kind = re.search(r"\((\d+) Hz, (\d+) × (\w+)\)", greeting).groups()
    return int(rate), int(channels), kind


def play_and_interrupt(process, pipe, frames):
    """Plays to the end, and presses Ctrl-C. Returns what the client printed."""
    os.set_blocking(pipe.fileno(), False)
    rest, deadline = memoryview(frames.tobytes()), time.monotonic() + PATIENCE_SECONDS
    while rest or any(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4))):
        assert process.poll() is None and time.monotonic() < deadline
        written = pipe.write(rest[:4096]) or 0
        rest = rest[written:]
        time.sleep(0.001 if written else 0.01)
    process.send_signal(signal.SIGINT)
    pipe.close()
    printed, _ = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0
    return printed.splitlines()


def read_screen(terminal):
    screen = b""
    try:
        while more := terminal.read(4096):
            screen += more
    except OSError:
        pass
    return screen.decode()


def test_devices_are_listed_and_a_wrong_name_is_explained(client):
    listed, _ = client("--list-devices").communicate(timeout=60)
    assert sorted(listed.splitlines()) == [
        "default  Desk microphone",
        "headset  Headset microphone",
    ]
    for flags, cause in [
        (["--device", "studio"], "no microphone"),
        (["--device", "microphone"], "several"),
        (["--channel", "9"], "no channel 9"),
    ]:
        process = client("--mic", *flags)
        assert cause in process.communicate(timeout=60)[1] and process.returncode == 1


def test_a_terminal_shows_the_meter_the_noise_and_partials_in_place(serve, client, pipe):
    ours, theirs = pty.openpty()
    process = client("--mic", "--server", f"http://{serve().grpc}", stderr=theirs)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal, ThreadPoolExecutor() as threads:
        rate, channels, kind = device_format(terminal.readline().decode())
        assert kind == "f32"
        screen = threads.submit(read_screen, terminal)
        frames = np.repeat(say(SHORT, rate=rate) / 32768, channels).astype("<f4")
        try:
            assert play_and_interrupt(process, pipe, frames) == [f'mic: {SHORT}  digits="7038"']
        finally:
            process.kill()
    lines = screen.result().split("\r\x1b[2K")
    assert not any("\n" in line for line in lines)
    lit = {line.count("█") for line in lines if line}
    assert min(lit) <= 3 and max(lit) >= 10
    assert any(re.search(r"noise -\d+ dB, SNR \d+ dB  seven zero", line) for line in lines)


def test_one_channel_of_an_integer_device_and_ctrl_c_keeps_the_last_words(serve, client, pipe):
    flags = ["--device", "HEADSET MIC", "--channel", "2", "--json"]
    # Through this device speech arrives half as fast again, and "nine two" becomes "ninety".
    server = serve("--grammar", "digits?only=single")
    process = client("--mic", "--server", f"http://{server.grpc}", *flags)
    rate, channels, kind = device_format(process.stderr.readline())
    assert kind != "f32" and channels == 2
    wanted = say(LONG, rate=rate, pause=0)
    frames = np.stack([np.resize(say(SHORT, rate=rate), len(wanted)), wanted], axis=1)
    assert [json.loads(line)["text"] for line in play_and_interrupt(process, pipe, frames)] == [
        LONG
    ]
