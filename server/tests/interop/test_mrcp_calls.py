"""MRCP's signalling and media: who may call, and how calls begin, change and end."""

import re
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest
import soundfile
from mrcp_tools import DIGITS, PATIENT, ask, meaning
from phone import CODECS, HOST, Control, schedule
from speech import LONG, PATIENCE_SECONDS, SHORT, host_and_port, say, wait_for_metric

MRCP = ("--mrcp", "0", "--max-lag-ms", "0")


def is_free(port):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
        return True


@pytest.mark.parametrize("transport", ["u1", "t1"])
def test_sipp_makes_a_call_with_speech_and_a_reinvite(serve, dial, tmp_path, transport):
    server, log = serve(*MRCP), tmp_path / "sipp.log"
    soundfile.write(tmp_path / "speech.raw", say(SHORT, rate=8000, pause=1), 8000, "ULAW")
    scenario = Path(__file__).with_name("sipp.xml")
    command = ["sipp", server.mrcp, "-sf", scenario, "-t", transport, "-i", HOST, "-m", "1"]
    command += ["-ci", HOST, "-nostdin", "-timeout", "120s", "-trace_logs", "-log_file", log]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as sipp:
        while not log.exists() or "a=mid" not in log.read_text():
            assert sipp.poll() is None
            time.sleep(0.02)
        call = dial(server)
        call.adopt(log.read_text())
        call.control = Control(call.control_port)
        ask(call)
        assert meaning(call.result()) == (DIGITS, "7038")
        assert sipp.wait(PATIENCE_SECONDS) == 0
    wait_for_metric(server, "streams_total", 1, protocol="mrcp", outcome="ok")


def test_keys_recorded_from_a_real_sender_count_once(serve, dial):
    call = dial(serve(*MRCP)).connect()
    ask(call, "builtin:dtmf/digits", DTMF_Term_Char="#", DTMF_Interdigit_Timeout=120_000)
    for key in ["1", "5", "9", "pound"]:
        capture = Path(f"/usr/share/sip-tester/dtmf_2833_{key}.pcap").read_bytes()[24:]
        while capture:
            end = 16 + struct.unpack_from("<I", capture, 8)[0]
            call.play([capture[16 + 42 : end]])
            capture = capture[end:]
    assert meaning(call.result()) == ("builtin:dtmf/digits", "159")


def test_each_codec_is_heard_after_a_reinvite(serve, dial):
    call = dial(serve(*MRCP), "TCP").connect()
    for call.codec, (_, rate, _) in CODECS.items():
        assert call.codec in call.invite().body
        ask(call)
        call.play(call.audio(say(SHORT, rate=rate, pause=0)))
        assert call.result().text == SHORT, call.codec
    assert call.invite(call.offer().replace("L16", "G729")).status == "488"
    assert call.invite("").body == call.invite().body
    assert call.request("GET-PARAMS").status == "200 COMPLETE"
    assert call.ask("BYE").status == "200"


def test_lost_reordered_doubled_and_foreign_packets_and_pauses_change_no_word(serve, dial):
    server = serve(*MRCP)
    call, stranger, neighbour = (
        dial(server).connect(),
        dial(server, "UDP", "127.0.0.2"),
        dial(server),
    )
    ask(call)
    intrusion = stranger.audio(say(SHORT, rate=8000))
    stranger.rtp_port = neighbour.rtp_port = call.rtp_port
    stranger.play(intrusion[:5])
    packets = call.audio(say(LONG, rate=8000, pause=0))
    for number, (_, packet) in enumerate(schedule(packets, 0.02, 0.04, seed=1)):
        call.play([packet] * (2 if number % 10 == 0 else 1))
        neighbour.rtp.sendto(intrusion[number], (HOST, call.rtp_port))
    assert call.result().text == LONG
    wait_for_metric(server, "rtp_packets_total", 5 + number + 1, outcome="foreign")


def test_repeated_requests_get_the_same_response_and_an_unacknowledged_one_is_repeated(serve, dial):
    server = serve(*MRCP)
    call = dial(server)
    assert "a=resource:dtmfrecog" in call.ask("OPTIONS").body
    first, invite = call.ask("INVITE", call.offer()), call.sent
    call.sip.send(invite)
    assert [call.hear("INVITE"), call.hear("INVITE")] == [first, first]
    assert call.ask("CANCEL").status == "200"
    assert call.ask("BYE").status == "481"
    call.to = first.fields["to"]
    assert [call.ask(method).status for method in ("INFO", "BYE")] == ["405", "200"]
    wait_for_metric(server, "streams_total", 1, protocol="mrcp", outcome="ok")
    call.sip.send(call.sent)
    assert call.hear("BYE").status == "200"
    call.sip.send(invite)
    assert call.ask("OPTIONS").status == "481"
    wait_for_metric(server, "open_streams", 0)


def test_what_cannot_be_taken_is_refused_with_its_cause(serve, dial):
    server = serve(*MRCP, "--max-streams", "1")
    call = dial(server)
    assert call.ask("INVITE", call.offer(), "Require: 100rel\r\n").fields["unsupported"] == "100rel"
    for offer, cause in [(call.offer(["speechsynth"]), "speechrecog"), ("nonsense", "SDP")]:
        response = dial(server).invite(offer)
        assert response.status == "488" and cause in response.fields["warning"]
        wait_for_metric(server, "open_streams", 0)
    call.connect()
    assert dial(server).invite().status == "503"
    wait_for_metric(server, "refusals_total", 1, protocol="mrcp", reason="busy")


def test_only_listed_peers_are_answered(serve, dial):
    server = serve(*MRCP, "--mrcp-peer", "127.0.0.2/31")
    call, stranger = dial(server, "UDP", "127.0.0.3"), dial(server)
    stranger.tell("INVITE", stranger.offer())
    assert call.invite().status == "200"
    with pytest.raises(ConnectionError):
        Control(call.control_port).read()
    wait_for_metric(server, "refusals_total", 2, protocol="mrcp", reason="unauthenticated")
    wait_for_metric(server, "open_streams", 1)


def test_vanished_calls_free_their_ports_and_a_quiet_one_stays(serve, dial):
    server = serve(*MRCP, "--stall-timeout-ms", "1500")
    unacknowledged, silent, cut, disowned, quiet = (dial(server) for _ in range(5))
    unacknowledged.adopt(unacknowledged.ask("INVITE", unacknowledged.offer()).body)
    silent.connect()
    cut.connect().request("GET-PARAMS")
    cut.control.close()
    disowned.connect()
    quiet.connect()
    gone = [call.rtp_port for call in (unacknowledged, silent, cut, disowned)]
    disowned.reply(disowned.hear("OPTIONS"), "481 Gone")
    for number in (1, 2, 3):
        quiet.reply(quiet.hear(f"{number} OPTIONS"))
    assert cut.hear("BYE").line[0] == "BYE"
    assert quiet.request("GET-PARAMS").status == "200 COMPLETE"
    wait_for_metric(server, "open_streams", 1)
    assert all(map(is_free, gone)) and not is_free(quiet.rtp_port)

    for port in (quiet.control_port, host_and_port(server.mrcp)[1]):
        stalled = Control(port)
        stalled.socket.send(b"M")
        assert stalled.input.read() == b""


def test_calls_share_a_connection_that_outlives_bad_requests(serve, dial):
    server = serve(*MRCP, "--max-message-bytes", "2000")
    one, two = dial(server).connect(), dial(server)
    assert "a=connection:existing" in two.invite(two.offer().replace(":new", ":existing")).body
    two.control = control = one.control
    assert one.request("DEFINE-GRAMMAR", "x" * 3000).status == "504 COMPLETE"
    assert one.request("SPEAK").status == "401 COMPLETE"
    known = {"Channel-Identifier": one.channels["speechrecog"]}
    for fields, status in [({}, "406"), ({"Channel-Identifier": "0@a"}, "405"), (known, "410")]:
        control.send("STOP", 1, fields)
        assert control.read().status == f"{status} COMPLETE"
    for call in (one, two):
        ask(call, "builtin:dtmf/boolean")
    for call, key, value in [(two, "2", "false"), (one, "1", "true")]:
        call.play(call.keys(key))
        result = call.result()
        assert result.fields["channel-identifier"] == call.channels["speechrecog"]
        assert meaning(result)[1] == value
        call.ask("BYE")


def test_a_reinvite_adds_and_removes_a_resource(serve, dial):
    call = dial(serve(*MRCP)).connect()
    offer = call.offer(["speechrecog", "dtmfrecog"])
    call.invite(offer)
    both = call.channels
    assert call.request("RECOGNIZE", DIGITS, "dtmfrecog").cause == "004 grammar-load-failure"
    call.invite(re.sub("application 9", "application 0", offer, count=1))
    call.channels = both
    assert call.request("STOP", "", "speechrecog").status == "405 COMPLETE"
    call.request("RECOGNIZE", "builtin:dtmf/digits?length=2", "dtmfrecog", **PATIENT)
    call.play(call.keys("44"))
    assert call.result().text == "4 4"


def test_the_drain_lets_an_answer_finish_and_then_hangs_up(serve, dial):
    server = serve(*MRCP, "--drain-timeout-ms", "3000")
    speaking, waiting = dial(server).connect(), dial(server).connect()
    ask(waiting)
    ask(speaking, Speech_Incomplete_Timeout=10_000)
    speaking.play(speaking.audio(say(SHORT, rate=8000, pause=0.2)))
    assert speaking.control.read().line[2] == "START-OF-INPUT"
    server.process.send_signal(signal.SIGTERM)
    assert waiting.result().cause == "006 recognizer-error"
    assert [dial(server).ask("OPTIONS").status, dial(server).invite().status] == ["503", "503"]
    result = speaking.result()
    assert (result.cause, result.text) == ("008 success-maxtime", SHORT)
    assert [call.hear("BYE").line[0] for call in (waiting, speaking)] == ["BYE", "BYE"]
    assert server.process.wait(PATIENCE_SECONDS) == 0
