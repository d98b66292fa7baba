"""Wyoming, through the `wyoming` package as Home Assistant uses it."""

import asyncio
import socket
from contextlib import contextmanager

import numpy as np
import pytest
from speech import (
    LONG,
    PATIENCE_SECONDS,
    PICK,
    PICKING,
    SHORT,
    host_and_port,
    pieces,
    say,
    wait_for_metric,
)
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.error import Error
from wyoming.event import read_event, write_event
from wyoming.info import Describe, Info, SelectProgram
from wyoming.ping import Ping, Pong


@pytest.fixture
def server(serve):
    return serve("--wyoming", "0", "--named-grammar", PICKING)


def utterance(audio, rate=16000, width=2, channels=1, **choice):
    chunks = [AudioChunk(rate, width, channels, piece) for piece in pieces(audio, 2048)]
    return [Transcribe(**choice), AudioStart(rate, width, channels), *chunks, AudioStop()]


def exchange(server, messages, count=1):
    """Sends everything, and only then reads."""

    async def talk():
        async with AsyncTcpClient(*host_and_port(server.wyoming)) as client:
            for message in messages:
                await client.write_event(message.event())
            return [await client.read_event() for _ in range(count)]

    return asyncio.run(asyncio.wait_for(talk(), PATIENCE_SECONDS))


@contextmanager
def open_line(server, messages=()):
    with socket.create_connection(host_and_port(server.wyoming), PATIENCE_SECONDS) as line:
        with line.makefile("rwb") as file:
            for message in messages:
                write_event(message.event(), file)
            yield file


def text_of(event):
    assert Transcript.is_type(event.type), event
    return Transcript.from_event(event).text


def test_describe_lists_the_grammars_as_models(server):
    (event,) = exchange(server, [SelectProgram("hearken"), Describe()])
    (program,) = Info.from_event(event).asr
    assert (program.name, program.installed) == ("hearken", True)
    assert [model.name for model in program.models] == ["default", "picking"]
    assert all(model.installed and "en" in model.languages for model in program.models)


def test_all_that_was_said_is_in_exactly_one_transcript(server):
    transcript, after = exchange(
        server, [*utterance(say(SHORT, LONG), language="en"), Ping("x")], 2
    )
    assert text_of(transcript) == f"{SHORT} {LONG}"
    assert Pong.from_event(after).text == "x"
    wait_for_metric(server, "streams_total", 1, protocol="wyoming", outcome="ok")


def test_a_connection_serves_many_utterances_and_silence_gets_an_empty_one(server):
    messages = utterance(say(PICK, pause=0), name="picking") + utterance(say())
    messages += utterance(say(SHORT))[2:] + [AudioStop()]
    assert [text_of(event) for event in exchange(server, messages, 4)] == [PICK, "", SHORT, ""]


def test_wide_stereo_samples(server):
    audio = np.repeat(say(SHORT, rate=48000).astype("<i4") << 16, 2)
    (event,) = exchange(server, utterance(audio, rate=48000, width=4, channels=2))
    assert text_of(event) == SHORT


def test_an_error_reaches_a_client_that_is_still_sending(server):
    audio = say(SHORT, LONG)
    changing = utterance(audio)
    changing[5].rate = 8000
    for messages, code, cause in [
        (utterance(audio, name="packing"), "not_found", "packing"),
        (utterance(audio, language="de"), "invalid", "English"),
        (utterance(audio, width=5), "invalid", "width"),
        (utterance(audio, channels=0), "invalid", "channels"),
        (changing, "invalid", "must not change"),
    ]:
        event, end = exchange(server, messages, 2)
        error = Error.from_event(event)
        assert (error.code, end) == (code, None) and cause in error.text, error


def test_bad_framing_is_refused(server):
    for line, code in [
        (b"GET / HTTP/1.1\r\n", "invalid"),
        (b'{"type":"audio-chunk","payload_length":99999999999}\n', "too_large"),
    ]:
        with open_line(server) as file:
            file.write(line)
            file.flush()
            assert Error.from_event(read_event(file)).code == code


def test_a_full_server_refuses_audio_but_still_describes_itself(serve):
    server = serve("--wyoming", "0", "--max-streams", "1")
    with open_line(server, utterance(say(SHORT))[:-1]) as admitted:
        wait_for_metric(server, "streams", 1)
        info, refusal = exchange(server, [Describe(), *utterance(say(SHORT))], 2)
        assert (info.type, Error.from_event(refusal).code) == ("info", "busy")
        write_event(AudioStop().event(), admitted)
        assert text_of(read_event(admitted)) == SHORT


def test_a_stalled_client_gets_what_it_said(serve):
    server = serve("--wyoming", "0", "--stall-timeout-ms", "2000")
    with open_line(server, utterance(say(SHORT, pause=0))[:-1]) as file:
        assert (text_of(read_event(file)), read_event(file)) == (SHORT, None)
    wait_for_metric(server, "streams_total", 1, protocol="wyoming", outcome="stalled")


def test_shutdown_gives_an_open_utterance_its_transcript(serve):
    server = serve("--wyoming", "0", "--drain-timeout-ms", "200")
    with open_line(server, [*utterance(say(SHORT, pause=0))[:-1], Ping()]) as file:
        assert Pong.is_type(read_event(file).type)
        server.process.terminate()
        assert text_of(read_event(file)) == SHORT
    assert server.process.wait(60) == 0
