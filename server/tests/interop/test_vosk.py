"""Vosk's protocol, through `websockets` as Vosk's own examples use it."""

import json
import socket
import ssl

import pytest
from speech import (
    LEAD_SECONDS,
    LONG,
    PATIENCE_SECONDS,
    PICK,
    PICKING,
    SHORT,
    encode,
    host_and_port,
    make_certificate,
    pieces,
    say,
    wait_for_metric,
)
from websockets.exceptions import ConnectionClosed, ConnectionClosedOK, InvalidStatus
from websockets.sync.client import connect

EOF = '{"eof" : 1}'


@pytest.fixture
def server(serve):
    return serve("--vosk", "0", "--named-grammar", PICKING)


def call(server, path="", scheme="ws", **options):
    return connect(f"{scheme}://{server.vosk}{path}", proxy=None, open_timeout=60, **options)


def ask(client, message):
    client.send(message)
    return json.loads(client.recv(PATIENCE_SECONDS))


def transcribe(client, audio, size=8000, **config):
    """Every reply, as a client sees them that waits for each."""
    if config:
        client.send(json.dumps({"config": config}))
    replies = [ask(client, message) for message in [*pieces(audio, size), EOF]]
    with pytest.raises(ConnectionClosedOK):
        client.recv(PATIENCE_SECONDS)
    return replies


def texts(replies):
    return [reply["text"] for reply in replies if reply.get("text")]


def closing(client):
    with pytest.raises(ConnectionClosed) as closed:
        client.recv(PATIENCE_SECONDS)
    return closed.value.rcvd


def refusal(server, path="", **options):
    with pytest.raises(InvalidStatus) as refused, call(server, path, **options):
        pass
    return refused.value.response.status_code


def test_each_frame_gets_one_reply_and_finals_have_timed_words(server):
    with call(server, "/any/path") as client:
        replies = transcribe(client, say(SHORT, LONG), size=4001, sample_rate=16000.0)
    assert texts(replies) == [SHORT, LONG]
    assert (replies[0], replies[-1]) == ({"partial": ""}, {"text": ""})
    assert any(reply.get("partial", "").startswith("seven") for reply in replies)
    words = [word for reply in replies for word in reply.get("result", [])]
    assert [word["word"] for word in words] == f"{SHORT} {LONG}".split()
    times = [time for word in words for time in (word["start"], word["end"])]
    assert times == sorted(times)
    assert LEAD_SECONDS < times[0] < LEAD_SECONDS + 0.6
    assert all(0 <= word["conf"] <= 1 for word in words)
    wait_for_metric(server, "streams_total", 1, protocol="vosk", outcome="ok")


def test_one_long_frame_loses_no_utterance(server):
    with call(server) as client:
        replies = transcribe(client, say(SHORT, LONG), size=1 << 24, sample_rate=16000, words=0)
    assert replies == [{"text": f"{SHORT} {LONG}"}, {"text": ""}]


def test_a_wav_header_gives_the_rate(server):
    with call(server) as client:
        assert texts(transcribe(client, encode(say(SHORT, rate=44100), 44100, "WAV"))) == [SHORT]


def test_a_phrase_list_allows_its_words_in_any_order(server):
    phrases = ["aisle cases from pick seven twelve", "[unk]"]
    with call(server) as client:
        replies = transcribe(client, say(PICK), sample_rate=16000, phrase_list=phrases)
    assert texts(replies) == [PICK]


def test_alternatives_replace_the_text(server):
    with call(server) as client:
        final = transcribe(client, say(SHORT, pause=0), sample_rate=16000, max_alternatives=3)[-1]
    assert list(final) == ["alternatives"]
    best, *others = final["alternatives"]
    assert (best["text"], len(best["result"])) == (SHORT, 4)
    assert len(others) <= 2
    assert all(other["text"] != SHORT and 0 <= other["confidence"] <= 1 for other in others)


def test_reset_gives_a_final_and_the_phrases_may_then_change(server):
    with call(server, "/?sample_rate=16000") as client:
        assert "partial" in ask(client, bytes(say(SHORT, pause=0)))
        assert ask(client, '{"reset":1}')["text"] == SHORT
        assert texts(transcribe(client, say(PICK), phrase_list=[PICK])) == [PICK]


def test_asterisk_names_a_grammar_in_its_url(server):
    with call(server, "/grammar/picking", subprotocols=["ws"]) as client:
        assert client.subprotocol == "ws"
        replies = [ask(client, frame) for frame in pieces(say(PICK, rate=8000), 3200)]
        client.send(EOF)
    assert texts(replies) == [PICK]
    wait_for_metric(server, "streams_total", 1, protocol="vosk", outcome="ok")
    assert refusal(server, "/grammar/packing") == 404


def test_a_slip_in_the_path_never_gives_the_default_grammar(server):
    with call(server, "/grammar/picking/") as client:
        assert texts(transcribe(client, say(PICK, rate=8000))) == [PICK]
    assert refusal(server, "/grammar/") == refusal(server, "/grammar/picking/x") == 404


def test_asterisk_is_told_of_a_rejection_and_never_holds_a_guess(server):
    with call(server, "/grammar/picking", subprotocols=["ws"]) as client:
        replies = transcribe(client, say(SHORT, rate=8000), size=3200)
    assert texts(replies) == ["[unk]"]
    assert {reply.get("partial", "") for reply in replies} <= {"", "[unk]"}


def test_a_rejection_is_unk_where_the_phrases_have_it(server):
    with call(server) as client:
        replies = transcribe(client, say(PICK, rate=8000), phrase_list=["yes", "no", "[unk]"])
    assert set(" ".join(texts(replies)).split()) == {"[unk]"}


def test_the_no_input_timeout_reaches_the_client(serve):
    server = serve("--vosk", "0", "--no-input-timeout", "1000")
    for path, text in [("/", ""), ("/?markers=1", "[noinput]")]:
        with call(server, path) as client:
            assert ask(client, bytes(24_000)) == {"text": text, "no_input": True}


def test_an_idle_socket_shows_as_an_open_stream(server):
    with call(server):
        wait_for_metric(server, "streams", 1)
        wait_for_metric(server, "open_streams", 1)


def test_a_frame_beyond_the_memory_budget_is_refused(serve):
    server = serve("--vosk", "0", "--max-memory", "8MiB")
    with call(server) as client:
        client.send(bytes(6 << 20))
        closed = closing(client)
    assert closed.code == 1013 and "memory" in closed.reason


def test_freeswitch_sees_one_result_and_hangs_up(server):
    """Its library ends one header with a bare line feed, and it reads replies as plain text."""
    handshake = (
        "GET / HTTP/1.1\r\nHost: 127.0.0.1\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
    )
    replies = []
    with socket.create_connection(host_and_port(server.vosk), PATIENCE_SECONDS) as line:
        line.sendall(handshake.encode())
        with line.makefile("rb") as incoming:
            assert b"".join(iter(incoming.readline, b"\r\n")).startswith(b"HTTP/1.1 101")
            for frame in pieces(say(SHORT, rate=8000), 3200)[:-1]:
                line.sendall(b"\x82\xfe" + len(frame).to_bytes(2) + bytes(4) + frame)
                opcode, length = incoming.read(2)
                assert opcode == 0x81
                length = int.from_bytes(incoming.read(2)) if length == 126 else length
                replies.append(incoming.read(length).decode())
    results = [reply for reply in replies if '""' not in reply and '"partial"' not in reply]
    assert [json.loads(result)["text"] for result in results] == [SHORT]
    wait_for_metric(server, "streams", 0)


def test_bad_input_closes_with_its_cause(serve):
    server = serve("--vosk", "0", "--max-message-bytes", "4096")
    for messages, code, cause in [
        (['{"config":{"model":"small"}}'], 1008, "`model`"),
        (["hello"], 1008, "JSON"),
        (['{"config":{"sample_rate":5}}', b"\0\0"], 1008, "5 Hz"),
        (['{"config":{"phrase_list":["%s"]}}' % ("é" * 200), b"\0\0"], 1008, ""),
        ([bytes(4097)], 1009, "4096"),
    ]:
        with call(server) as client:
            for message in messages:
                client.send(message)
            closed = closing(client)
        assert closed.code == code and cause in closed.reason, closed


def test_text_has_a_lower_limit_than_audio(server):
    with call(server) as client:
        client.send(EOF + " " * (2 << 20))
        assert closing(client).code == 1009


def test_tls_and_keys(serve, tmp_path):
    cert, flags = make_certificate(tmp_path)
    server = serve("--vosk", "0", "--api-key", "sesame", *flags)
    tls = {"scheme": "wss", "ssl": ssl.create_default_context(cafile=cert)}
    assert refusal(server, **tls) == refusal(server, "/?key=barley", **tls) == 401
    for path, headers in [("/?key=sesame", {}), ("/", {"Authorization": "Bearer sesame"})]:
        with call(server, path, additional_headers=headers, **tls) as client:
            assert texts(transcribe(client, say(SHORT, rate=8000))) == [SHORT]


def test_a_full_server_refuses_the_handshake(serve):
    server = serve("--vosk", "0", "--max-streams", "1")
    with call(server) as client:
        assert refusal(server) == 503
        assert texts(transcribe(client, say(SHORT, rate=8000))) == [SHORT]
    wait_for_metric(server, "refusals_total", 1, protocol="vosk", reason="busy")


def test_a_stalled_client_gets_its_final_and_is_dropped(serve):
    server = serve("--vosk", "0", "--stall-timeout-ms", "2000")
    audio = bytes(say(SHORT, rate=8000, pause=0))
    with socket.create_connection(host_and_port(server.vosk), PATIENCE_SECONDS) as half_open:
        half_open.sendall(b"GET / HTTP/1.1\r\n")
        with call(server) as client:
            assert "partial" in ask(client, audio)
            assert json.loads(client.recv(PATIENCE_SECONDS))["text"] == SHORT
            assert "sent nothing" in closing(client).reason
        assert half_open.recv(100) == b""


def test_shutdown_gives_an_open_utterance_its_final(serve):
    server = serve("--vosk", "0", "--drain-timeout-ms", "200")
    with call(server) as client:
        reply = ask(client, bytes(say(SHORT, rate=8000, pause=0)))
        server.process.terminate()
        while "partial" in reply:
            reply = ask(client, b"")
        assert reply["text"] == SHORT
        assert closing(client).code == 1012
    assert server.process.wait(60) == 0
