// Hearken: a streaming, noise-adaptive speech recognizer for grammars.
//
// A function that can fail returns false or NULL, and hearken_last_error() then names the cause.
// Texts are UTF-8 and end with a zero. Each handle is given back to its own _free function, in any
// order. Recognizers, grammars, profiles and events may be shared by threads; a stream or a file is
// for one thread at a time. A NULL handle is an error or gives an empty answer, and never a crash.

#ifndef HEARKEN_H
#define HEARKEN_H

// Generated from src/ by: UPDATE_HEADER=1 cargo test -p hearken-c

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Signed 16-bit integers, little-endian.
#define HEARKEN_PCM16 0

// 32-bit floats with full scale at 1, little-endian.
#define HEARKEN_FLOAT32 1

// G.711 mu-law.
#define HEARKEN_MULAW 2

// G.711 A-law.
#define HEARKEN_ALAW 3

// GSM 06.10, at 8 kHz.
#define HEARKEN_GSM 4

// G.722, at 16 kHz.
#define HEARKEN_G722 5

// What an event reports.
typedef enum HearkenKind {
  // Something that only its JSON describes, such as an adaptation.
  HEARKEN_KIND_OTHER,
  // Someone began to speak: the moment to stop a prompt.
  HEARKEN_KIND_SPEECH_STARTED,
  // The best words so far. They may change.
  HEARKEN_KIND_PARTIAL,
  // A sentence of the grammar was said or keyed.
  HEARKEN_KIND_RESULT,
  // Something else was. It has no text.
  HEARKEN_KIND_REJECTED,
  // A telephone key was pressed, which is the text.
  HEARKEN_KIND_KEY,
  // Nobody spoke within `no_input_timeout_ms`.
  HEARKEN_KIND_NO_INPUT,
} HearkenKind;

// An audio file that is being read.
typedef struct HearkenAudio HearkenAudio;

// Something that happened in a stream. Its texts last as long as it does.
typedef struct HearkenEvent HearkenEvent;

// A compiled grammar, for any number of its recognizer's streams.
typedef struct HearkenGrammar HearkenGrammar;

// What has been learnt of one speaker.
typedef struct HearkenProfile HearkenProfile;

// A loaded model.
typedef struct HearkenRecognizer HearkenRecognizer;

// One speaker's audio, and the events that are still to be taken. It starts no threads.
typedef struct HearkenStream HearkenStream;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Opens a file in any format that `hearken transcribe` reads. `channel` counts from 1; 0 mixes all.
struct HearkenAudio *hearken_audio_open(const char *path, uint16_t channel);

// The rate of the file's samples.
uint32_t hearken_audio_rate_hz(const struct HearkenAudio *audio);

// Points `samples` at the next `count` mono samples, which last until the next call. At the end
// `count` is 0.
bool hearken_audio_read(struct HearkenAudio *audio, const float **samples, size_t *count);

// Closes a file.
void hearken_audio_free(struct HearkenAudio *audio);

// The cause of this thread's latest failure. It lasts until the thread's next failure.
const char *hearken_last_error(void);

// The library's version, such as "0.1.0".
const char *hearken_version(void);

// What the event reports.
enum HearkenKind hearken_event_kind(const struct HearkenEvent *event);

// The words or the key; otherwise empty.
const char *hearken_event_text(const struct HearkenEvent *event);

// The whole event as a JSON object, with its times, words, alternatives and interpretation.
const char *hearken_event_json(const struct HearkenEvent *event);

// The probability that a result's text is right.
float hearken_event_confidence(const struct HearkenEvent *event);

// A result's intent, or NULL if its grammar has none.
const char *hearken_event_intent(const struct HearkenEvent *event);

// Why speech was rejected: "too_many", "too_few", "not_in_grammar", "negation" or "noise"; else NULL.
const char *hearken_event_reason(const struct HearkenEvent *event);

// How many slots a result has.
size_t hearken_event_slot_count(const struct HearkenEvent *event);

// A slot's name, counted from 0; NULL past the last.
const char *hearken_event_slot_name(const struct HearkenEvent *event, size_t index);

// A slot's value, counted from 0; NULL past the last.
const char *hearken_event_slot_value(const struct HearkenEvent *event, size_t index);

// Gives an event back.
void hearken_event_free(struct HearkenEvent *event);

// Learns a speaker from mono samples of `text`, of at most two minutes, with full scale at 1. The new
// profile also knows what `earlier` does, unless that is NULL.
struct HearkenProfile *hearken_profile_enroll(const struct HearkenRecognizer *recognizer,
                                              const float *samples,
                                              size_t count,
                                              uint32_t rate_hz,
                                              const char *text,
                                              const struct HearkenProfile *earlier);

// Reads a profile's stored form, which `hearken profile export` writes too.
struct HearkenProfile *hearken_profile_open(const struct HearkenRecognizer *recognizer,
                                            const void *bytes,
                                            size_t size);

// The stored form, which lasts as long as the profile.
const void *hearken_profile_bytes(const struct HearkenProfile *profile);

// How many bytes the stored form has.
size_t hearken_profile_size(const struct HearkenProfile *profile);

// Gives a profile back.
void hearken_profile_free(struct HearkenProfile *profile);

// Loads a model's file or, for NULL, the US English model that is built in.
struct HearkenRecognizer *hearken_recognizer_new(const char *model_path);

// A recognizer that shares this one's grammars, and can also use the "large" scorer. `folder` is
// one that `hearken encoder` filled; nothing is downloaded.
struct HearkenRecognizer *hearken_recognizer_with_encoder(const struct HearkenRecognizer *recognizer,
                                                          const char *folder);

// Gives a recognizer back. What it made goes on working.
void hearken_recognizer_free(struct HearkenRecognizer *recognizer);

// Compiles a grammar's file, or a built-in such as "digits". `lexicon_path` may be NULL.
struct HearkenGrammar *hearken_grammar_open(const struct HearkenRecognizer *recognizer,
                                            const char *name,
                                            const char *lexicon_path);

// Compiles a grammar's own text, in any format. `lexicon` is the text of one, or NULL.
struct HearkenGrammar *hearken_grammar_from_text(const struct HearkenRecognizer *recognizer,
                                                 const char *text,
                                                 const char *lexicon);

// Gives a grammar back. Streams that use it go on working.
void hearken_grammar_free(struct HearkenGrammar *grammar);

// Opens a stream, whose bytes will have this `encoding`, such as HEARKEN_PCM16. `options` is NULL, or a
// JSON object such as `{"scorer": "gmm", "end_silence_ms": 500}`.
struct HearkenStream *hearken_stream_new(const struct HearkenRecognizer *recognizer,
                                         const struct HearkenGrammar *grammar,
                                         uint32_t encoding,
                                         uint32_t rate_hz,
                                         uint16_t channels,
                                         const char *options);

// Takes bytes in the stream's encoding, cut anywhere.
bool hearken_stream_push(struct HearkenStream *stream, const void *bytes, size_t size);

// Takes mono samples at the stream's rate, with full scale at 1, whatever its encoding.
bool hearken_stream_push_samples(struct HearkenStream *stream, const float *samples, size_t count);

// Takes a telephone key that came beside the audio: one of `0123456789*#ABCD`.
bool hearken_stream_press(struct HearkenStream *stream, char key);

// Ends any utterance now, as at the end of a file. The stream can then take more audio.
bool hearken_stream_flush(struct HearkenStream *stream);

// Changes the grammar, and keeps the noise and the speaker.
bool hearken_stream_set_grammar(struct HearkenStream *stream, const struct HearkenGrammar *grammar);

// Starts from what is known of a speaker, in place of what the stream has learnt.
bool hearken_stream_set_profile(struct HearkenStream *stream, const struct HearkenProfile *profile);

// The earliest event that has not been taken, or NULL if there is none. Events wait until they are.
struct HearkenEvent *hearken_stream_next_event(struct HearkenStream *stream);

// Closes a stream, and drops whatever it has not reported.
void hearken_stream_free(struct HearkenStream *stream);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* HEARKEN_H */
