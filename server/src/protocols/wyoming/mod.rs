//! The Wyoming protocol's speech-to-text, for Home Assistant.

mod audio;
mod wire;

use std::sync::Arc;

use hearken_recognizer::Event;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use self::audio::Converter;
use self::wire::{Message, Reader};
use crate::core::grammars::Origin;
use crate::core::keys::Tenant;
use crate::core::language::{LANGUAGE, check_language};
use crate::core::service::{Phase, Service};
use crate::core::session::{Received, Session, Setup, Update};
use crate::net::listener::{Connection, Listener};
use crate::{Error, ErrorKind};

/// The model that stands for the server's default grammar.
const DEFAULT_MODEL: &str = "default";
/// The most text that waits for `audio-stop`: about a day of speech.
const TRANSCRIPT_BYTES: usize = 1 << 20;

/// Listens until the drain closes the port. Open connections go on in their own tasks.
pub(crate) async fn serve(service: Arc<Service>, mut listener: Listener) -> Result<(), Error> {
    loop {
        let connection = tokio::select! {
            connection = listener.next() => connection,
            () = service.reached(Phase::Closed) => return Ok(()),
        };
        let reader = Reader::new(service.config.max_message_bytes);
        tokio::spawn(Call { service: service.clone(), connection, reader }.run());
    }
}

/// What a `transcribe` event chooses for the audio after it.
#[derive(Default, Deserialize)]
struct Choice {
    name: Option<String>,
    language: Option<String>,
}

struct Call {
    service: Arc<Service>,
    connection: Connection,
    reader: Reader,
}

impl Call {
    async fn run(mut self) {
        let Err(error) = self.converse().await;
        if error.kind() == ErrorKind::Disconnected {
            return;
        }
        let data = json!({"text": error.to_string(), "code": error.kind().label()});
        if self.send("error", data).await.is_ok() {
            self.linger().await;
        }
    }

    /// Clients read only once they have sent all their audio. Closing before that would reset the
    /// connection, and lose the last reply.
    async fn linger(&mut self) {
        let _ = self.connection.shutdown().await;
        let mut nowhere = tokio::io::sink();
        let rest = tokio::io::copy(&mut self.connection, &mut nowhere);
        tokio::select! {
            _ = timeout(self.service.config.stall_timeout(), rest) => {}
            () = self.service.reached(Phase::Over) => {}
        }
    }

    async fn converse(&mut self) -> Result<std::convert::Infallible, Error> {
        let mut choice = Choice::default();
        loop {
            let next = self.reader.next(&mut self.connection);
            let message = timeout(self.service.config.stall_timeout(), next).await;
            let message = message.map_err(|_| Error::disconnected())??;
            match message.kind.as_str() {
                "transcribe" => choice = message.data()?,
                "audio-start" | "audio-chunk" => {
                    self.transcribe(std::mem::take(&mut choice), message).await?;
                }
                "audio-stop" => self.send_transcript("").await?,
                _ => self.answer(&message).await?,
            }
        }
    }

    /// Answers what may come at any time. The protocol has servers drop what they do not know.
    async fn answer(&mut self, message: &Message) -> Result<(), Error> {
        match message.kind.as_str() {
            "describe" => self.send("info", info(&self.service)).await,
            "ping" => self.send("pong", json!({"text": message.data.get("text")})).await,
            _ => Ok(()),
        }
    }

    /// Holds a place among the streams from the first audio to the transcript.
    async fn transcribe(&mut self, choice: Choice, first: Message) -> Result<(), Error> {
        let service = self.service.clone();
        let admission =
            service.admit_tenant("wyoming", Some(self.connection.peer), Ok(Tenant::default()))?;
        check_language(choice.language.as_deref().unwrap_or_default())?;
        let origin = match choice.name {
            Some(name) if name != DEFAULT_MODEL && !name.is_empty() => Origin::Named(name),
            _ => Origin::Default,
        };
        let mut options = service.config.options.clone();
        (options.partials, options.alternatives) = (false, 0);
        let converter = Converter::new(first.data()?)?;
        let setup = Setup { grammar: origin.into(), options, speaker: None };
        let mut session = Session::open(admission, converter.format(), setup).await?;

        let mut text = String::new();
        let heard = self.listen(&mut session, converter, first, &mut text).await;
        let heard = heard.map_err(|error| session.fail(error));
        let _waited_for = service.tasks.token();
        drop(session);
        match heard {
            Ok(()) => self.send_transcript(&text).await,
            // What was said before a stall or a shutdown is not lost.
            Err(error)
                if !text.is_empty()
                    && matches!(error.kind(), ErrorKind::Stalled | ErrorKind::Draining) =>
            {
                self.send_transcript(&text).await?;
                self.linger().await;
                Err(Error::disconnected())
            }
            Err(error) => Err(error),
        }
    }

    /// Gathers the finals up to `audio-stop`.
    async fn listen(
        &mut self,
        session: &mut Session,
        mut converter: Converter,
        mut message: Message,
        text: &mut String,
    ) -> Result<(), Error> {
        loop {
            match message.kind.as_str() {
                "audio-chunk" => {
                    let audio = converter.convert(message.data()?, message.payload)?;
                    append(text, session.audio(audio).await?)?;
                }
                "audio-stop" => return append(text, session.finish().await?),
                _ => self.answer(&message).await?,
            }
            message = loop {
                match session.receive(self.reader.next(&mut self.connection)).await? {
                    Received::Message(message) => break message?,
                    Received::Updates(updates) => append(text, updates)?,
                }
            };
        }
    }

    async fn send_transcript(&mut self, text: &str) -> Result<(), Error> {
        self.send("transcript", json!({"text": text, "language": "en"})).await
    }

    async fn send(&mut self, kind: &str, data: Value) -> Result<(), Error> {
        let bytes = wire::encode(kind, &data);
        let written =
            timeout(self.service.config.stall_timeout(), self.connection.write_all(&bytes));
        written.await.ok().and_then(Result::ok).ok_or_else(Error::disconnected)
    }
}

fn append(text: &mut String, updates: Vec<Update>) -> Result<(), Error> {
    for update in updates {
        if let Update::Event(Event::Final(utterance)) = update
            && !utterance.text.is_empty()
        {
            text.extend([if text.is_empty() { "" } else { " " }, &utterance.text]);
        }
    }
    if text.len() > TRANSCRIPT_BYTES {
        let problem = format!("the transcript is over {TRANSCRIPT_BYTES} bytes; send audio-stop");
        return Err(Error::new(ErrorKind::TooLarge, problem));
    }
    Ok(())
}

/// One program, with each of the server's grammars as a model.
fn info(service: &Service) -> Value {
    let artifact = |name: &str, description: &str| {
        json!({
            "name": name,
            "description": description,
            "version": env!("CARGO_PKG_VERSION"),
            "attribution": {"name": "Hearken", "url": ""},
            "installed": true,
        })
    };
    let model = |name| {
        let mut model = artifact(name, "A grammar");
        model["languages"] = json!(["en", LANGUAGE]);
        model
    };
    let named = service.grammars.names().filter(|&name| name != DEFAULT_MODEL);
    let mut program = artifact("hearken", "Noise-adaptive recognition of grammars");
    program["models"] = std::iter::once(DEFAULT_MODEL).chain(named).map(model).collect();
    // Both would change the noise between the pause in which it is measured and the speech.
    program["prefers_auto_gain_enabled"] = false.into();
    program["prefers_noise_reduction_enabled"] = false.into();
    json!({"asr": [program]})
}
