//! Google Cloud Speech's `Recognize` and `StreamingRecognize`.

mod audio;
mod config;
mod results;
mod streaming;

use std::io::Cursor;
use std::sync::Arc;

use axum::Router;
use hearken_proto::google::recognition_audio::AudioSource;
use hearken_proto::google::{RecognizeRequest, RecognizeResponse};
use hearken_recognizer::Event;

use self::audio::Declared;
use self::results::Transcript;
use super::call::Method;
use crate::Error;
use crate::core::admission::Admission;
use crate::core::pool::Lane;
use crate::core::record::Purpose;
use crate::core::service::Service;
use crate::core::session::{self, Update};

/// The fields that are served have the same numbers in both.
pub(super) const SERVICES: [&str; 2] =
    ["google.cloud.speech.v1.Speech", "google.cloud.speech.v1p1beta1.Speech"];

pub(super) fn routes(service: &Service) -> Router<Arc<Service>> {
    let method =
        Method { stalled: tonic::Code::OutOfRange, ..Method::new(Purpose::recognition("google")) };
    SERVICES.iter().fold(Router::new(), |routes, name| {
        routes.route(&format!("/{name}/Recognize"), method.unary(service, recognize)).route(
            &format!("/{name}/StreamingRecognize"),
            method.streaming(service, streaming::recognize),
        )
    })
}

async fn recognize(
    admission: Admission,
    request: RecognizeRequest,
) -> Result<RecognizeResponse, Error> {
    let mut config = request.config.ok_or_else(|| Error::invalid("`config` is missing"))?;
    let (declared, setup) = (Declared::new(&config)?, config::setup(&mut config, &admission)?);
    let content = match request.audio.and_then(|audio| audio.audio_source) {
        Some(AudioSource::Content(content)) if !content.is_empty() => content,
        Some(AudioSource::Uri(_)) => {
            return Err(Error::invalid("`audio.uri` is not supported: send `audio.content`"));
        }
        _ => return Err(Error::invalid("`audio.content` is empty")),
    };
    let (channels, mut results) = (declared.channels(&content)?, Vec::new());
    for (channel, setup) in channels.iter().copied().zip(std::iter::repeat_n(setup, channels.len()))
    {
        let content = content.clone();
        let open = move || channel.open(channel.raw_format(&content)?, Cursor::new(content));
        let file =
            admission.service.workers.readers.run(Lane::Bulk, &admission.share, open).await??;
        let (updates, _) = session::recognize(admission.clone(), setup, file).await?;
        let mut transcript = Transcript::new(&config, channel.tag());
        results.extend(updates.into_iter().filter_map(|update| match update {
            Update::Event(Event::Final(utterance)) => transcript.result(utterance),
            _ => None,
        }));
    }
    results.sort_by_key(|result| result.result_end_time.map(|time| (time.seconds, time.nanos)));
    Ok(RecognizeResponse { results, request_id: admission.id as i64 })
}
