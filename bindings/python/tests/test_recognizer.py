"""The installed package, as its users call it."""

import array
import dataclasses
import io
import json
import os
import subprocess
import threading
import typing

import hearken
import numpy as np
import pytest

SAID = "seven zero three eight"


def texts(events):
    return [event.text for event in events if isinstance(event, hearken.Result)]


@pytest.mark.parametrize("scorer", ["hybrid", "gmm"])
def test_a_file_gives_what_the_command_line_gives(recognizer, samples, scorer):
    program = os.environ.get("HEARKEN", samples.parents[1] / "target/debug/hearken")
    audio, grammar = samples / "picking-1.flac", samples / "picking.gram"
    flags = ["--json", "--alternatives", "2", "--scorer", scorer, "-g", grammar]
    printed = json.loads(subprocess.check_output([program, "transcribe", *flags, audio]))
    (result,) = recognizer.transcribe(audio, grammar, alternatives=2, scorer=scorer)
    assert result.slots and result.slot(result.slots[0].name) == result.slots[0].value
    ours = json.loads(json.dumps(dataclasses.asdict(result)))
    assert [it["text"] for it in ours["alternatives"]] == [
        it["text"] for it in printed.pop("alternatives")
    ]
    del printed["file"], printed["event"]
    assert {name: ours[name] for name in printed} == printed


def test_every_form_of_audio_is_heard_alike(recognizer, samples, speech):
    path, floats = samples / "digits-2.flac", speech / 32768
    expected = recognizer.transcribe(str(path), "digits")
    assert texts(expected) == [SAID] and expected[0].slot("digits") == "7038"
    for file in [path.read_bytes(), io.BytesIO(path.read_bytes())]:
        assert recognizer.transcribe(file, "digits") == expected
    for bare in [
        speech,
        speech.tobytes(),
        speech.astype(">i2"),
        floats,
        floats.astype("float32"),
        array.array("d", floats),
        np.repeat(speech, 2)[::2],
        np.stack([speech, speech]).T,
    ]:
        assert recognizer.transcribe(bare, "digits", rate=16_000.0) == expected


def test_a_stream_gives_typed_events_however_it_is_cut(recognizer, speech):
    data, results = speech.tobytes(), []
    for chunks in [
        [data[at : at + 999] for at in range(0, len(data), 999)],
        np.array_split(speech / 32768, 7),
        [speech[:0], speech[:, None]],
    ]:
        stream = recognizer.stream("digits")
        events = [event for chunk in chunks for event in stream.push(chunk)] + stream.finish()
        assert isinstance(events[0], hearken.SpeechStarted)
        assert any(isinstance(event, hearken.Partial) for event in events)
        results += [event for event in events if isinstance(event, hearken.Result)]
    assert results == 3 * results[:1] and results[0].text == SAID
    with pytest.raises(hearken.HearkenError, match="finished"):
        stream.push(data)


def test_a_stream_changes_grammar_and_takes_keys(recognizer, speech):
    stream = recognizer.stream("boolean")
    stream.set_grammar({"spoken": ["yes", SAID], "keyed": "builtin:dtmf/boolean"})
    events = stream.push(speech) + stream.flush() + stream.press("2")
    results = [event for event in events if isinstance(event, hearken.Result)]
    meanings = [(result.grammar, result.interpretation) for result in results]
    assert meanings == [("spoken", SAID), ("keyed", False)]


def test_a_grammar_matches_text_and_warns(recognizer):
    source = hearken.Source.text("#ABNF 1.0;\nlanguage fr; $a = zorp { out.n = [1, 2] };")
    grammar = recognizer.compile(source.with_lexicon({"zorp": "Z AO R P"}))
    assert grammar.match("Zorp").interpretation == {"n": [1, 2]} and grammar.match("no") is None
    assert grammar.samples() == ["zorp"] and "language" in grammar.warnings[0]


def test_a_speaker_is_enrolled_stored_and_used(recognizer, samples, speech, tmp_path):
    profile = recognizer.enroll(samples / "digits-2.flac", SAID)
    (profile + recognizer.enroll(speech, SAID, rate=16_000)).save(tmp_path / "profile")
    stored = recognizer.open_profile(tmp_path / "profile")
    assert (stored.utterances, stored.seconds) == (2, pytest.approx(2 * profile.seconds))
    stream = recognizer.stream("digits", profile=stored)
    events = stream.push(speech) + stream.finish()
    assert events[0].utterances == 2 and texts(events) == [SAID]


def test_a_rejection_has_its_reason(recognizer, speech):
    (result,) = recognizer.transcribe(speech, "digits:3", rate=16_000)
    assert (result.rejected, result.reason, result.slots) == (True, "too_many", ())


@pytest.mark.skipif("HEARKEN_ENCODER" not in os.environ, reason="needs `hearken encoder`'s folder")
def test_the_large_scorer_gives_a_second_opinion(recognizer, speech):
    grammar = recognizer.compile("digits")
    (result,) = recognizer.transcribe(
        speech, grammar, rate=16_000, scorer="large", doubt_threshold=1
    )
    assert (result.text, result.second_opinion) == (SAID, "used")


def test_the_typed_options_are_the_recognizers():
    assert set(typing.get_type_hints(hearken.Options)) == set(hearken.default_options())


def test_errors_name_their_causes(recognizer, samples, speech, tmp_path):
    (tmp_path / "note.amr").write_bytes(b"#!AMR\n\x3c")
    hear, push = recognizer.transcribe, lambda audio: recognizer.stream("digits").push(audio)
    other = hearken.Recognizer(samples.parents[1] / "train/tests/fixtures/version-1.model")
    profile = recognizer.enroll(speech, SAID, rate=16_000)
    for call, kind, cause in [
        (lambda: hear("absent.wav", "digits"), FileNotFoundError, "absent.wav"),
        (lambda: hear(tmp_path / "note.amr", "digits"), hearken.AudioError, "note.amr.*AMR"),
        (lambda: hear(speech, "digits"), hearken.AudioError, "rate=16000"),
        (lambda: hear(speech, "digits", rate=-1), hearken.AudioError, "rate"),
        (lambda: push(speech.astype("int64")), hearken.AudioError, "int64"),
        (lambda: push(speech.astype("float32")), hearken.AudioError, "within ±1"),
        (lambda: push(np.zeros((9, 2))), hearken.AudioError, "2 channels"),
        (lambda: push(speech[None, :]), hearken.AudioError, "shape"),
        (lambda: push("words"), TypeError, "not str"),
        (lambda: recognizer.compile("absent.gram"), hearken.GrammarError, "absent.gram"),
        (lambda: recognizer.compile("#JSGF V1.0;\npublic <a> = <b>;"), hearken.GrammarError, "<b>"),
        (lambda: recognizer.stream("digits", beam_scale=9), hearken.OptionError, "beam_scale"),
        (lambda: recognizer.stream("digits", alternatives=""), hearken.OptionError, "alternatives"),
        (lambda: recognizer.stream("digits", beem=1), hearken.OptionError, "beem"),
        (lambda: recognizer.stream("digits", encoding="mp3"), hearken.OptionError, "mp3"),
        (lambda: recognizer.open_profile(b"junk"), hearken.ProfileError, "not a Hearken"),
        (lambda: hearken.Recognizer(tmp_path / "note.amr"), hearken.ModelError, "note.amr"),
        (
            lambda: hearken.Recognizer(encoder=tmp_path).stream("digits", scorer="large"),
            hearken.ModelError,
            "encoder",
        ),
        (lambda: other.stream(["one"], profile=profile), hearken.ProfileError, "another model"),
        (
            lambda: other.stream(["one"]).set_grammar(recognizer.compile("digits")),
            hearken.GrammarError,
            "another recognizer",
        ),
    ]:
        with pytest.raises(kind, match=cause):
            call()


def test_other_threads_run_while_audio_is_decoded(recognizer, speech):
    native, data = recognizer.stream("digits")._native, np.tile(speech, 10).tobytes()
    turns, done = 0, threading.Event()

    def count():
        nonlocal turns
        while not done.wait(0.001):
            turns += 1

    counter = threading.Thread(target=count)
    counter.start()
    before = turns
    native.push_bytes(data)
    during = turns - before
    done.set()
    counter.join()
    # A call that held the interpreter's lock would leave a turn at each of its ends at most.
    assert during > 4
