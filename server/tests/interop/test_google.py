"""Google Cloud Speech v1, through Google's own client."""

import queue
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import grpc
import numpy as np
import pytest
from google.api_core import exceptions
from google.auth.credentials import AnonymousCredentials
from google.cloud import speech_v1 as google
from google.cloud import speech_v1p1beta1 as beta
from google.cloud.speech_v1.services.speech.transports import SpeechGrpcTransport
from google.cloud.speech_v1p1beta1.services.speech.transports import (
    SpeechGrpcTransport as BetaTransport,
)
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from speech import (
    LEAD_SECONDS,
    LONG,
    MOVE,
    PATIENCE_SECONDS,
    PICK,
    PICKING,
    SHORT,
    encode,
    make_certificate,
    pieces,
    say,
    wait_for_metric,
)

PCM = {"encoding": "LINEAR16", "sample_rate_hertz": 16000, "language_code": "en-US"}
CALL = {"retry": None, "timeout": PATIENCE_SECONDS}
DIRECT = [("grpc.enable_http_proxy", 0)]
Event = google.StreamingRecognizeResponse.SpeechEventType


@pytest.fixture
def connect():
    """Clients with their own channel and no credentials, which therefore look nothing up."""

    def start(server, cert=None):
        if cert:
            trust = grpc.ssl_channel_credentials(cert.read_bytes())
            channel = grpc.secure_channel(f"ipv4:{server.grpc}", trust, DIRECT)
        else:
            channel = grpc.insecure_channel(f"ipv4:{server.grpc}", DIRECT)
        transport = SpeechGrpcTransport(
            host=server.grpc, channel=channel, credentials=AnonymousCredentials()
        )
        return clients.enter_context(google.SpeechClient(transport=transport))

    with ExitStack() as clients:
        yield start


@pytest.fixture
def client(serve, connect):
    return connect(serve("--named-grammar", PICKING))


@pytest.fixture
def microphone():
    """A queue of audio that stays open until the test ends."""
    chunks = queue.Queue()
    yield chunks
    chunks.put(None)


def recognize(client, audio, metadata=(), **config):
    audio = {"content": bytes(audio)}
    return client.recognize(config=config, audio=audio, metadata=metadata, **CALL).results


def stream(client, chunks, config=PCM, **streaming):
    requests = (google.StreamingRecognizeRequest(audio_content=chunk) for chunk in chunks)
    config = google.StreamingRecognitionConfig(config=config, **streaming)
    return client.streaming_recognize(config, requests, **CALL)


def transcript(results):
    return "".join(result.alternatives[0].transcript for result in results)


def finals(responses):
    return [result for response in responses for result in response.results if result.is_final]


def test_every_field_matches_googles_definition(client):
    ours = DescriptorPool(ProtoReflectionDescriptorDatabase(client.transport.grpc_channel))
    theirs = google.RecognitionConfig.pb().DESCRIPTOR.file.pool

    def shape(field):
        kind = field.message_type or field.enum_type
        return field.number, field.type, field.is_repeated, kind and kind.full_name

    def compare(message):
        original = theirs.FindMessageTypeByName(message.full_name)
        for field in message.fields:
            assert shape(field) == shape(original.fields_by_name[field.name]), field.full_name
            for value in field.enum_type.values if field.enum_type else []:
                assert original.enum_values_by_name[value.name].number == value.number
        return 1 + sum(
            compare(field.message_type) for field in message.fields if field.message_type
        )

    methods = ours.FindServiceByName("google.cloud.speech.v1.Speech").methods
    assert sum(compare(method.input_type) + compare(method.output_type) for method in methods) > 20


def test_results_concatenate_and_words_are_opt_in(client):
    results = recognize(client, say(SHORT, LONG), **PCM)
    assert (len(results), transcript(results)) == (2, f"{SHORT} {LONG}")
    (best,) = results[0].alternatives
    assert 0 < best.confidence <= 1 and not best.words

    extras = {"enable_word_time_offsets": True, "enable_word_confidence": True}
    (result,) = recognize(client, say(SHORT), max_alternatives=3, **PCM, **extras)
    words = result.alternatives[0].words
    assert [word.word for word in words] == SHORT.split() and len(result.alternatives) <= 3
    assert LEAD_SECONDS < words[0].start_time.total_seconds() < LEAD_SECONDS + 0.6
    assert all(word.start_time < word.end_time and word.confidence > 0 for word in words)
    assert words[-1].end_time <= result.result_end_time
    assert not recognize(client, say(), **PCM)


def test_every_encoding_whole_and_streamed(client):
    first, second = say(SHORT, pause=3), say(LONG)
    stereo = np.stack([first, np.resize(second, len(first))], axis=1)
    mulaw = encode(say(SHORT, rate=8000), 8000, "RAW", "ULAW")
    for audio, config in [
        (mulaw, {"encoding": "MULAW", "sample_rate_hertz": 8000}),
        (encode(say(SHORT, rate=48000), 48000, "WAV"), {}),
        (encode(first, 16000, "WAV"), PCM),
        (encode(first, 16000, "FLAC"), {"encoding": "FLAC", "sample_rate_hertz": 16000}),
        (encode(first, 16000, "MP3", "MPEG_LAYER_III"), {"encoding": "MP3"}),
        (encode(stereo, 16000, "FLAC"), {"audio_channel_count": 2}),
        (stereo.tobytes(), {**PCM, "audio_channel_count": 2}),
    ]:
        config = {"language_code": "en-US", **config}
        assert transcript(recognize(client, audio, **config)) == SHORT, config
        chunks = [audio[:3], b"", *pieces(audio[3:], 3001)]
        assert transcript(finals(stream(client, chunks, config))) == SHORT, config


def test_phrases_or_a_model_choose_the_grammar(client):
    phrases = [MOVE, "pick $OPERAND cases from aisle $OOV_CLASS_DIGIT_SEQUENCE"]
    for choice in [
        {"speech_contexts": [{"phrases": phrases, "boost": 10}]},
        {"adaptation": {"phrase_sets": [{"phrases": [{"value": text} for text in phrases]}]}},
        {"model": "picking"},
    ]:
        assert transcript(recognize(client, say(PICK), **PCM, **choice)) == PICK, choice
    assert transcript(recognize(client, say(SHORT), model="phone_call", **PCM)) == SHORT


def test_opus_is_heard_in_ogg_and_webm_at_any_declared_rate(client):
    webm = (Path(__file__).parent / "digits.webm").read_bytes()
    ogg = encode(say(SHORT, rate=48000), 48000, "OGG", "OPUS")
    for audio, encoding in [(ogg, "OGG_OPUS"), (webm, "WEBM_OPUS")]:
        config = {"encoding": encoding, "sample_rate_hertz": 48000}
        assert transcript(recognize(client, audio, **config)) == SHORT
        (final,) = finals(stream(client, pieces(audio, 500), config))
        assert SHORT in str(final)


def test_an_abnf_grammar_is_the_grammar(client):
    lines = ["#ABNF 1.0;", "language en-US;", "root $order;", f"$order = {PICK} | {MOVE};"]
    adaptation = {"abnf_grammar": {"abnf_strings": lines}}
    assert transcript(recognize(client, say(PICK), **PCM, adaptation=adaptation)) == PICK


def test_what_cannot_be_served_is_named(client):
    flac, wav = (encode(say(), 16000, container) for container in ["FLAC", "WAV"])
    for audio, config, cause in [
        (flac, PCM, "the audio is FLAC"),
        (flac, {"sample_rate_hertz": 8000}, "header says 16000"),
        (wav, {"encoding": "MULAW"}, "PCM WAV"),
        (bytes(99), {"encoding": "FLAC"}, ""),
        (bytes(99), {"language_code": "en"}, "needs an encoding"),
        (bytes(99), {"encoding": "LINEAR16"}, "sample_rate_hertz"),
        (bytes(99), {**PCM, "encoding": "AMR"}, "AMR"),
        (flac, {"encoding": "OGG_OPUS"}, "the audio is FLAC"),
        (bytes(99), {**PCM, "language_code": "de-DE"}, "English"),
        (bytes(99), {**PCM, "audio_channel_count": -1}, "audio_channel_count"),
        (bytes(99), {**PCM, "speech_contexts": [{"phrases": ["$NO_SUCH"]}]}, "NO_SUCH"),
        (bytes(99), {**PCM, "adaptation": {"phrase_set_references": ["a"]}}, "references"),
    ]:
        with pytest.raises(exceptions.InvalidArgument, match=cause or "."):
            recognize(client, audio, **config)
        with pytest.raises(exceptions.InvalidArgument, match=cause or "."):
            list(stream(client, [audio], config))
    with pytest.raises(exceptions.InvalidArgument, match="uri"):
        client.recognize(config=PCM, audio={"uri": "recording.wav"}, **CALL)


def test_messages_out_of_order_are_invalid(client):
    config = google.StreamingRecognizeRequest(streaming_config={"config": {"encoding": "FLAC"}})
    audio = google.StreamingRecognizeRequest(audio_content=encode(say(), 16000, "FLAC"))
    for requests in [[audio], [config, config], [config, audio, config]]:
        with pytest.raises(grpc.RpcError) as failure:
            list(client.transport.streaming_recognize(iter(requests), timeout=PATIENCE_SECONDS))
        assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_interims_and_activity_events_are_opt_in(client):
    chunks = pieces(say(SHORT, LONG), 3200)
    assert [len(finals([response])) for response in stream(client, chunks)] == [1, 1]

    responses = list(
        stream(client, chunks, interim_results=True, enable_voice_activity_events=True)
    )
    assert all(
        len(response.results) + bool(response.speech_event_type) == 1 for response in responses
    )
    assert transcript(finals(responses)) == f"{SHORT} {LONG}"
    interims = [transcript([it]) for each in responses for it in each.results if not it.is_final]
    assert any(text.startswith("seven") for text in interims) and interims[-1].startswith(" four")
    events = [response for response in responses if response.speech_event_type]
    kinds = [event.speech_event_type for event in events]
    assert kinds == [Event.SPEECH_ACTIVITY_BEGIN, Event.SPEECH_ACTIVITY_END] * 2
    times = [event.speech_event_time for event in events]
    assert times == sorted(set(times))


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_single_utterance_ends_a_stream_that_is_still_open(client, microphone, container):
    microphone.put(encode(say(SHORT, LONG), 16000, container))
    config = {"language_code": "en-US"}
    event, final = stream(client, iter(microphone.get, None), config, single_utterance=True)
    assert event.speech_event_type == Event.END_OF_SINGLE_UTTERANCE
    assert transcript(finals([final])) == SHORT


def test_voice_activity_timeouts(client):
    for timeout, seconds, words in [
        ("speech_start_timeout", 0.2, ""),
        ("speech_end_timeout", 1, SHORT),
    ]:
        timeouts = {timeout: timedelta(seconds=seconds)}
        responses = list(stream(client, [bytes(say(SHORT, LONG))], voice_activity_timeout=timeouts))
        assert responses[-1].speech_event_type == Event.SPEECH_ACTIVITY_TIMEOUT
        assert transcript(finals(responses)) == words


def test_a_streamed_header_cannot_grow_without_end(serve, connect):
    client = connect(serve("--max-message-bytes", "65536"))
    flac = encode(say(SHORT, LONG), 16000, "FLAC")
    assert len(flac) > 65536
    config = {"encoding": "FLAC"}
    assert transcript(finals(stream(client, pieces(flac, 8192), config))) == f"{SHORT} {LONG}"
    padding = b"\x01" + (1 << 20).to_bytes(3) + bytes(1 << 20)
    with pytest.raises(exceptions.InvalidArgument, match="held no audio"):
        list(stream(client, pieces(flac[:42] + padding + flac[42:], 8192), config))


def test_tls_and_keys(serve, connect, tmp_path):
    cert, flags = make_certificate(tmp_path)
    client = connect(serve("--api-key", "sesame", *flags), cert)
    with pytest.raises(exceptions.Unauthenticated):
        recognize(client, say(SHORT), **PCM)
    assert transcript(recognize(client, say(SHORT), [("x-goog-api-key", "sesame")], **PCM)) == SHORT


def test_a_stall_is_out_of_range_after_its_final(serve, connect, microphone):
    microphone.put(bytes(say(SHORT, pause=0)))
    responses = stream(connect(serve("--stall-timeout-ms", "2000")), iter(microphone.get, None))
    assert transcript(finals([next(responses)])) == SHORT
    with pytest.raises(exceptions.OutOfRange):
        next(responses)


def test_overload_is_refused_and_shutdown_gives_the_final(serve, connect, microphone):
    server = serve("--max-streams", "1", "--drain-timeout-ms", "200")
    client = connect(server)
    microphone.put(bytes(say(SHORT, pause=0)))
    responses = stream(client, iter(microphone.get, None), interim_results=True)
    with pytest.raises(exceptions.ResourceExhausted):
        recognize(client, say(), **PCM)
    wait_for_metric(server, "refusals_total", 1, protocol="google", reason="busy")
    server.process.terminate()
    seen = []
    with pytest.raises(exceptions.ServiceUnavailable):
        seen.extend(responses)
    assert transcript(finals(seen)) == SHORT
    assert server.process.wait(60) == 0


def test_v1p1beta1_is_served_as_freeswitch_calls_it(client):
    transport = BetaTransport(
        channel=client.transport.grpc_channel, credentials=AnonymousCredentials()
    )
    theirs = beta.SpeechClient(transport=transport)
    assert transcript(recognize(theirs, say(SHORT), **PCM)) == SHORT
    config = beta.StreamingRecognitionConfig(config=PCM, single_utterance=True)
    chunks = [beta.StreamingRecognizeRequest(audio_content=it) for it in pieces(say(SHORT), 3200)]
    assert transcript(finals(theirs.streaming_recognize(config, chunks, **CALL))) == SHORT


def test_separate_channels_each_get_their_results(client):
    left, right = say(LONG), say(SHORT)
    stereo = np.stack([left, np.pad(right, (0, len(left) - len(right)))], axis=1)
    for audio, config in [
        (stereo.tobytes(), {**PCM, "audio_channel_count": 2}),
        (encode(stereo, 16000, "WAV"), {}),
        (encode(stereo, 16000, "FLAC"), {}),
    ]:
        config["enable_separate_recognition_per_channel"] = True
        streamed = finals(stream(client, pieces(audio, 6401), config))
        for results in (recognize(client, audio, **config), streamed):
            heard = sorted((result.channel_tag, transcript([result])) for result in results)
            assert heard == [(1, LONG), (2, SHORT)]


def test_gzip_is_inflated_up_to_the_message_limit(serve):
    server = serve("--max-message-bytes", "1000000")
    address, gzip = f"ipv4:{server.grpc}", grpc.Compression.Gzip
    with grpc.insecure_channel(address, DIRECT, compression=gzip) as channel:
        transport = SpeechGrpcTransport(channel=channel, credentials=AnonymousCredentials())
        client = google.SpeechClient(transport=transport)
        assert transcript(recognize(client, say(SHORT), **PCM)) == SHORT
        assert transcript(finals(stream(client, pieces(say(SHORT), 3200)))) == SHORT
        with pytest.raises(exceptions.OutOfRange):
            recognize(client, bytes(2_000_000), **PCM)
