"""MRCP's recognizer: its methods, grammars, timers and results."""

import functools
import http.server
import subprocess
import threading

import numpy as np
import pytest
from conftest import BINARIES
from mrcp_tools import DIGITS, PATIENT, ask, inline, meaning, srgs
from phone import NLSML
from speech import FILES, LONG, MOVE, PICK, PICKING, SAMPLES, SHORT, say, wait_for_metric

MRCP = ("--mrcp", "0", "--max-lag-ms", "0", "--named-grammar", PICKING)
PIN = "builtin:dtmf/digits?minlength=3;maxlength=4"


@pytest.fixture
def call(serve, dial):
    return dial(serve(*MRCP)).connect()


def speak(call, text, pause=0.2):
    call.play(call.audio(say(text, rate=8000, pause=pause)))


def interpret(call, text, grammars, **fields):
    response = call.request("INTERPRET", grammars, Interpret_Text=text, **fields)
    return call.control.read() if response.status == "200 IN-PROGRESS" else response


def test_several_grammars_are_active_and_the_result_names_the_one_that_matched(call):
    order = srgs(f'{PICK}<tag>out.load = {{count: 12, "a b": "&lt;/instance>&amp;"}}</tag>')
    assert call.request("DEFINE-GRAMMAR", order, **inline("order")).cause == "000 success"
    active = f"session:order\r\nbuiltin:grammar/picking\r\n{DIGITS}\r\n{PIN}"

    ask(call, active)
    speak(call, PICK)
    assert call.control.read().fields["input-type"] == "speech"
    result = call.result()
    assert (result.cause, meaning(result)[0], result.text) == ("000 success", "session:order", PICK)
    load = result.readings()[0].find("instance", NLSML).find("load")
    assert [load.findtext("count"), load.findtext("property")] == ["12", "</instance>&"]

    ask(call, active)
    speak(call, MOVE)
    assert meaning(call.result())[0] == "builtin:grammar/picking"
    ask(call, active)
    call.play(call.keys("2007"))
    assert call.control.read().fields["input-type"] == "dtmf"
    assert meaning(call.result()) == (PIN, "2007")


def test_speech_before_a_request_is_not_its_answer_and_a_result_can_be_asked_for_again(call):
    assert call.request("GET-RESULT").status == "402 COMPLETE"
    speak(call, LONG, pause=0.5)
    ask(call, N_Best_List_Length=3, Save_Waveform="true")
    speak(call, SHORT)
    result = call.result()
    assert (result.text, result.fields["waveform-uri"]) == (SHORT, "")
    assert 1 < len(result.readings()) <= 3
    assert len(call.request("GET-RESULT", N_Best_List_Length=1).readings()) == 1
    assert call.request("GET-RESULT", Confidence_Threshold=1).cause == "001 no-match"


def test_each_way_for_speech_to_fail_has_its_cause(call):
    ask(call, "builtin:grammar/boolean")
    speak(call, PICK)
    result = call.result()
    assert result.cause == "001 no-match" and "<nomatch/>" in result.body
    ask(call, Confidence_Threshold=1.0)
    speak(call, SHORT)
    assert call.result().cause == "001 no-match"
    ask(call, "builtin:grammar/boolean", Recognition_Timeout=1200)
    speak(call, PICK, pause=1)
    assert call.result().cause == "015 no-match-maxtime"
    ask(call, srgs(f"{SHORT}<tag>out = missing.thing</tag>"), **inline("broken"))
    speak(call, SHORT)
    result = call.result()
    assert (result.cause, result.text) == ("012 semantics-failure", SHORT)


def test_hotword_mode_passes_over_other_input_in_silence(call):
    ask(call, f"{DIGITS}?length=4\n{PIN}", Recognition_Mode="hotword")
    call.play(call.keys("*"))
    speak(call, PICK, pause=2.5)
    speak(call, SHORT)
    assert call.control.read().text == SHORT


def test_the_no_input_timer_waits_to_be_started(call):
    assert call.request("START-INPUT-TIMERS").status == "402 COMPLETE"
    ask(call, No_Input_Timeout=50, Start_Input_Timers="false")
    call.play(call.audio(np.zeros(8000)))
    assert call.request("DEFINE-GRAMMAR", "yes", **inline("late")).status == "402 COMPLETE"
    assert call.request("START-INPUT-TIMERS").status == "200 COMPLETE"
    result = call.control.read()
    assert result.cause == "002 no-input-timeout" and "<noinput/>" in result.body


def test_keys_end_by_terminator_or_timeout_and_may_be_typed_ahead_or_come_as_tones(call):
    def enter(keys, **fields):
        ask(call, PIN, **{"DTMF_Interdigit_Timeout": 120_000, **fields})
        call.play(call.keys(keys), speed=100)
        result = call.result()
        return result.cause[:3], meaning(result)[1]

    ask(call, "builtin:dtmf/boolean")
    times = np.arange(1200) / 8000
    tone = 0.2 * (np.sin(2 * np.pi * 697 * times) + np.sin(2 * np.pi * 1336 * times))
    call.play(call.audio(np.pad(tone, 4000)))
    assert meaning(call.result())[1] == "false"

    assert enter("123#", DTMF_Term_Char="#") == ("000", "123")
    assert enter("123", DTMF_Interdigit_Timeout=700) == ("000", "123")
    assert enter("12", DTMF_Interdigit_Timeout=700) == ("013", "")
    assert enter("12", Recognition_Timeout=700) == ("014", "")
    assert enter("1234", DTMF_Term_Char="#", DTMF_Term_Timeout=100) == ("000", "1234")
    assert enter("1*", Early_No_Match="true") == ("001", "")
    call.play(call.keys("98"))
    assert enter("76", DTMF_Buffer_Time=120_000) == ("000", "9876")
    call.play(call.keys("98"))
    assert enter("1234", Clear_DTMF_Buffer="true") == ("000", "1234")


def test_the_default_limit_of_ten_seconds_cuts_no_slow_entry_of_keys_short(call):
    call.request("RECOGNIZE", PIN, DTMF_Interdigit_Timeout=120_000)
    call.play(call.keys("1234"), speed=0.028)
    assert call.result().cause == "000 success"


def test_recognitions_queue_cancel_and_stop(call):
    def queue():
        return call.request("RECOGNIZE", "builtin:dtmf/boolean", **PATIENT, Early_No_Match="true")

    assert [queue().line[2:] for _ in range(4)] == [["1", "200", "IN-PROGRESS"]] + [
        [number, "200", "PENDING"] for number in "234"
    ]
    assert call.request("STOP", Active_Request_Id_List=1).fields["active-request-id-list"] == "1"
    call.play(call.keys("19"))
    ends = [call.result() for _ in range(3)]
    assert [(end.line[3], end.cause[:3]) for end in ends] == [
        ("2", "000"),
        ("3", "001"),
        ("4", "011"),
    ]
    ask(call, Cancel_If_Queue="true")
    assert queue().cause == "011 cancelled"
    assert call.control.read().status == "200 IN-PROGRESS"
    assert call.request("STOP").fields["active-request-id-list"] == "7"
    assert "active-request-id-list" not in call.request("STOP").fields


def test_parameters_are_set_whole_or_not_at_all(call):
    vendor = 'swirec.x=1;hearken.speaker="A; \\"B\\""'
    set_up = {"No_Input_Timeout": 7000, "Vendor_Specific_Parameters": vendor}
    assert call.request("SET-PARAMS", **set_up).status == "201 COMPLETE"
    for fields, status in [
        ({"Voice_Name": "x", "Confidence_Threshold": 2}, "404"),
        ({"Voice_Name": "x", "Speech_Language": "de"}, "403"),
        ({"Speech_Language": "de"}, "409"),
        ({"Vendor_Specific_Parameters": "hearken.rejection-threshold=7"}, "404"),
    ]:
        response = call.request("SET-PARAMS", No_Input_Timeout=1, **fields)
        assert response.status == f"{status} COMPLETE"
        assert len(response.fields) == 2 + len(fields)
    values = call.request("GET-PARAMS").fields
    assert (values["no-input-timeout"], values["speech-complete-timeout"]) == ("7000", "400")
    assert values["vendor-specific-parameters"] == vendor.split(";", 1)[1]
    assert len(call.request("GET-PARAMS", DTMF_Term_Char="").fields) == 3
    assert call.request("GET-PARAMS", Voice_Name="").status == "403 COMPLETE"


def test_grammars_come_in_parts_with_weights_and_fail_with_their_causes(call):
    parts = (
        "--b\r\nContent-Type: application/x-jsgf\r\nContent-ID: <a>\r\n\r\n"
        "#JSGF V1.0; grammar a; public <x> = yes; public <y> = sales;\r\n"
        "--b\r\nContent-Type: text/uri-list\r\n\r\nbuiltin:grammar/boolean\r\n--b--"
    )
    mixed = {"Content_Type": 'multipart/mixed; boundary="b"'}
    assert meaning(interpret(call, "yes", parts, **mixed)) == ("session:a", "yes")
    weighted = '<session:a>;weight="0.5"\r\n<builtin:grammar/boolean>;weight="2"'
    result = interpret(call, "yes", weighted, Content_Type="text/grammar-ref-list")
    assert meaning(result) == ("builtin:grammar/boolean", "true")
    assert interpret(call, "yes", "session:a#y").cause == "001 no-match"

    call.request("DEFINE-GRAMMAR", srgs("sales"), **inline("team"))
    outer = srgs('call <ruleref uri="session:team"/>')
    assert interpret(call, "call sales", outer, **inline("outer")).cause == "000 success"
    call.request("DEFINE-GRAMMAR", Content_ID="<a>")
    for body, fields, cause, reason in [
        ("session:a", {}, "004", "session:a"),
        ("", {}, "004", "no grammar"),
        (srgs('<ruleref uri="#gone"/>'), inline("bad"), "005", "gone"),
        ("builtin:grammar/unheard", {}, "005", "unheard"),
        (DIGITS, {"Speech_Language": "fr-FR"}, "010", "English"),
    ]:
        response = call.request("RECOGNIZE", body, **fields)
        assert (response.status, response.cause[:3]) == ("407 COMPLETE", cause), body
        assert reason in response.fields["completion-reason"]


def test_grammars_are_fetched_only_under_a_listed_prefix(serve, dial, tmp_path):
    asked = []

    class Files(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path != "/menus/away":
                return super().do_GET()
            self.send_response(302)
            self.send_header("Location", "/private.grxml")
            self.end_headers()

    (tmp_path / "menus").mkdir()
    (tmp_path / "menus/main.grxml").write_text(srgs('call <ruleref uri="team.grxml"/>'), "utf-16")
    (tmp_path / "menus/team.grxml").write_text(srgs("sales"))
    (tmp_path / "private.grxml").write_text(srgs("sales"))
    handler = functools.partial(Files, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{files.server_port}"
        call = dial(serve(*MRCP, "--mrcp-grammar-url", f"{site}/menus/")).connect()
        main = f"{site}/menus/main.grxml"
        assert meaning(interpret(call, "call sales", main))[0] == main
        for path in ["private.grxml", "menus/../private.grxml", "menus/away", "menus/gone"]:
            response = interpret(call, "sales", f"{site}/{path}")
            assert response.cause == "009 uri-failure"
            assert response.fields["failed-uri"] == f"{site}/{path}"
        assert response.fields["failed-uri-cause"] == "404 Not Found"
        files.shutdown()
    assert not any("private" in path for path in asked)


def test_a_vendor_parameter_names_a_stored_profile_which_the_call_improves(serve, dial):
    server = serve(*MRCP, "--mrcp-namespace", "phones")
    store = ["--store", server.log.with_name("profiles.redb"), "--namespace", "phones"]
    enrol = ["enroll", *store, "--speaker", "Ada", "--text", LONG, SAMPLES / FILES[LONG]]
    subprocess.run([BINARIES / "hearken", *enrol], check=True)
    call = dial(server).connect()
    call.request("SET-PARAMS", Vendor_Specific_Parameters="hearken.speaker=Ada")
    for _ in range(2):
        ask(call)
        speak(call, SHORT)
        assert call.result().text == SHORT
    call.ask("BYE")
    wait_for_metric(server, "profiles_total", 1, outcome="loaded")
    wait_for_metric(server, "profiles_total", "[12]", outcome="saved")
