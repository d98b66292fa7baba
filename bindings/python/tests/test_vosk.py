"""`hearken.vosk`, driven as scripts drive Vosk."""

import json

import hearken
import numpy as np
import pytest
from hearken.vosk import KaldiRecognizer, Model, SetLogLevel

SAID = "seven zero three eight"
DIGITS = '["oh one two three four five six seven eight nine zero", "[unk]"]'


def feed(recognizer, audio):
    data, results, partials = audio.tobytes(), [], []
    for at in range(0, len(data), 8000):
        if recognizer.AcceptWaveform(data[at : at + 8000]):
            results.append(json.loads(recognizer.Result()))
        else:
            partials.append(json.loads(recognizer.PartialResult())["partial"])
    return [*results, json.loads(recognizer.FinalResult())], partials


def test_the_usual_loop_gives_partials_results_and_words(speech):
    SetLogLevel(-1)
    recognizer = KaldiRecognizer(Model(lang="en-us"), 16000.0, DIGITS)
    recognizer.SetWords(True)
    results, partials = feed(recognizer, np.concatenate([speech, np.zeros(32000, "int16"), speech]))
    first, second = [result for result in results if result["text"]]
    assert first["text"] == second["text"] == SAID and any(partials)
    assert [word["word"] for word in first["result"]] == SAID.split()
    assert set(first["result"][0]) == {"word", "start", "end", "conf"}
    assert second["result"][0]["start"] > first["result"][-1]["end"] + 2
    assert recognizer.FinalResult() == '{\n  "text" : ""\n}'


def test_the_grammar_and_the_shape_can_change_between_utterances(speech):
    recognizer = KaldiRecognizer(Model("model"), 16000)
    recognizer.SetGrammar('["lights on"]')
    recognizer.AcceptWaveform(speech.tobytes())
    recognizer.Reset()
    recognizer.SetGrammar(DIGITS)
    recognizer.AcceptWaveform(speech.tobytes())
    assert recognizer.Result()[14:-3] == SAID
    recognizer.SetMaxAlternatives(3)
    alternatives = feed(recognizer, speech)[0][0]["alternatives"]
    assert alternatives[0]["text"] == SAID and 0 < alternatives[0]["confidence"] <= 1
    assert len(alternatives) <= 3


def test_what_only_vosk_can_do_is_refused_with_the_cause():
    with pytest.raises(hearken.ModelError, match="English"):
        Model("models/vosk-model-small-de-0.15")
    model = Model(model_name="vosk-model-small-en-us-0.15")
    assert model.vosk_model_find_word("seven") > 0 > model.vosk_model_find_word("zorblat")
    with pytest.raises(hearken.GrammarError, match="list of phrases"):
        KaldiRecognizer(model, 16000).AcceptWaveform(b"\0\0")
    with pytest.raises(hearken.GrammarError, match="JSON"):
        KaldiRecognizer(model, 16000, "yes no")
