// Prints each sentence in an audio file, and its slots: transcribe GRAMMAR FILE

#include <stdio.h>

#include "hearken.h"

static void print_results(HearkenStream *stream) {
    HearkenEvent *event;
    while ((event = hearken_stream_next_event(stream))) {
        if (hearken_event_kind(event) == HEARKEN_KIND_RESULT) {
            printf("%s (%.2f)\n", hearken_event_text(event), hearken_event_confidence(event));
        } else if (hearken_event_kind(event) == HEARKEN_KIND_REJECTED) {
            puts("[rejected]");
        }
        for (size_t i = 0; i < hearken_event_slot_count(event); i++) {
            printf("%s = %s\n", hearken_event_slot_name(event, i), hearken_event_slot_value(event, i));
        }
        hearken_event_free(event);
    }
}

static bool transcribe(HearkenAudio *audio, HearkenStream *stream) {
    const float *samples;
    size_t count;
    do {
        if (!hearken_audio_read(audio, &samples, &count)) return false;
        if (!(count ? hearken_stream_push_samples(stream, samples, count) : hearken_stream_flush(stream))) {
            return false;
        }
        print_results(stream);
    } while (count > 0);
    return true;
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("usage: transcribe GRAMMAR FILE\n", stderr);
        return 2;
    }
    HearkenRecognizer *recognizer = hearken_recognizer_new(NULL);
    HearkenGrammar *grammar = recognizer ? hearken_grammar_open(recognizer, argv[1], NULL) : NULL;
    HearkenAudio *audio = grammar ? hearken_audio_open(argv[2], 0) : NULL;
    HearkenStream *stream = NULL;
    if (audio) {
        stream = hearken_stream_new(recognizer, grammar, HEARKEN_FLOAT32, hearken_audio_rate_hz(audio), 1, NULL);
    }
    bool done = stream && transcribe(audio, stream);
    if (!done) fprintf(stderr, "error: %s\n", hearken_last_error());

    hearken_stream_free(stream);
    hearken_audio_free(audio);
    hearken_grammar_free(grammar);
    hearken_recognizer_free(recognizer);
    return done ? 0 : 1;
}
