// Calls what the example does not, rightly and wrongly: misuse DIGITS_2_FLAC OTHER_MODEL

#undef NDEBUG
#include <assert.h>
#include <string.h>

#include "hearken.h"

#define REFUSED(call, cause) assert(!(call) && strstr(hearken_last_error(), cause))

static const char *const SAID = "seven zero three eight";
static float speech[16000 * 10];
static int16_t integers[16000 * 10];

static size_t read_speech(const char *path) {
    HearkenAudio *audio = hearken_audio_open(path, 0);
    const float *samples;
    size_t total = 0, count;
    REFUSED(hearken_audio_read(audio, NULL, &count), "samples is NULL");
    while (hearken_audio_read(audio, &samples, &count) && count > 0) {
        for (size_t i = 0; i < count; i++, total++) {
            speech[total] = samples[i];
            integers[total] = (int16_t)(samples[i] * 32767);
        }
    }
    hearken_audio_free(audio);
    return total;
}

static HearkenEvent *next_of_kind(HearkenStream *stream, HearkenKind kind) {
    HearkenEvent *event;
    while ((event = hearken_stream_next_event(stream)) && hearken_event_kind(event) != kind) {
        hearken_event_free(event);
    }
    return event;
}

int main(int argc, char **argv) {
    assert(argc == 3 && hearken_version()[0]);
    size_t count = read_speech(argv[1]);
    HearkenRecognizer *recognizer = hearken_recognizer_new(NULL);
    HearkenRecognizer *other = hearken_recognizer_new(argv[2]);
    HearkenGrammar *foreign = hearken_grammar_from_text(other, "one", NULL);
    HearkenGrammar *grammar = hearken_grammar_from_text(
        recognizer, "[Open]\n(seven zero three zorp){code:7038}", "zorp EY T");
    HearkenGrammar *keys = hearken_grammar_open(recognizer, "builtin:dtmf/boolean", NULL);
    HearkenStream *stream = hearken_stream_new(recognizer, grammar, HEARKEN_PCM16, 16000, 1, "{\"partials\": false}");
    assert(foreign && keys && stream);

    REFUSED(hearken_recognizer_new("absent.model"), "absent.model");
    REFUSED(hearken_recognizer_with_encoder(recognizer, "absent"), "encoder");
    REFUSED(hearken_audio_open("absent.wav", 0), "absent.wav");
    REFUSED(hearken_grammar_open(NULL, "digits", NULL), "recognizer is NULL");
    REFUSED(hearken_grammar_from_text(recognizer, "\xff", NULL), "not UTF-8");
    REFUSED(hearken_grammar_from_text(recognizer, "public <a> = <b>;", NULL), "<b>");
    REFUSED(hearken_stream_new(recognizer, grammar, 99, 16000, 1, NULL), "encoding 99");
    REFUSED(hearken_stream_new(recognizer, grammar, HEARKEN_PCM16, 0, 1, NULL), "0 Hz");
    REFUSED(hearken_stream_new(recognizer, grammar, HEARKEN_PCM16, 8000, 1, "{\"beem\": 1}"), "beem");
    REFUSED(hearken_stream_push(NULL, "", 1), "stream is NULL");
    REFUSED(hearken_stream_push(stream, NULL, 1), "bytes is NULL");
    REFUSED(hearken_stream_push(stream, "", (size_t)-1), "negative");
    REFUSED(hearken_stream_press(stream, 'x'), "key");
    REFUSED(hearken_stream_set_grammar(stream, foreign), "another recognizer");
    REFUSED(hearken_profile_open(recognizer, "junk", 4), "not a Hearken");
    assert(hearken_stream_push(stream, NULL, 0) && !hearken_stream_next_event(NULL));
    assert(!hearken_event_text(NULL)[0] && !hearken_event_slot_name(NULL, 0));

    HearkenProfile *learnt = hearken_profile_enroll(recognizer, speech, count, 16000, SAID, NULL);
    const void *stored = hearken_profile_bytes(learnt);
    HearkenProfile *profile = hearken_profile_open(recognizer, stored, hearken_profile_size(learnt));
    REFUSED(hearken_profile_open(other, stored, hearken_profile_size(learnt)), "another model");
    assert(hearken_stream_set_profile(stream, profile));

    // A stream outlives all that it was made from.
    hearken_profile_free(learnt);
    hearken_profile_free(profile);
    hearken_grammar_free(grammar);
    hearken_grammar_free(foreign);
    hearken_recognizer_free(recognizer);
    hearken_recognizer_free(other);
    assert(hearken_stream_push(stream, integers, 2 * count) && hearken_stream_flush(stream));
    HearkenEvent *said = next_of_kind(stream, HEARKEN_KIND_RESULT);
    assert(hearken_stream_set_grammar(stream, keys) && hearken_stream_press(stream, '1'));
    HearkenEvent *keyed = next_of_kind(stream, HEARKEN_KIND_RESULT);
    assert(hearken_stream_press(stream, '9') && hearken_stream_flush(stream));
    HearkenEvent *wrong = next_of_kind(stream, HEARKEN_KIND_REJECTED);
    assert(!strcmp(hearken_event_reason(wrong), "not_in_grammar") && !hearken_event_reason(keyed));
    hearken_event_free(wrong);
    hearken_stream_free(stream);

    assert(said && !strcmp(hearken_event_intent(said), "Open"));
    assert(!strcmp(hearken_event_slot_value(said, 0), "7038") && !hearken_event_slot_value(said, 1));
    assert(strstr(hearken_event_json(keyed), "\"interpretation\":true") && !hearken_event_intent(keyed));
    hearken_event_free(said);
    hearken_event_free(keyed);
    hearken_event_free(NULL);
    hearken_grammar_free(keys);
    return 0;
}
