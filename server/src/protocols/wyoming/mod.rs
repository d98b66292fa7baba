//! The Wyoming protocol's speech-to-text, for Home Assistant.

mod audio;
mod wire;

use std::sync::Arc;

use hearken_recognizer::Event;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncWriteExt, WriteHalf};
use tokio::time::timeout;

use self::audio::Converter;
use self::wire::{Message, Messages};
use super::Port;
use crate::core::admission::{Admission, Credential};
use crate::core::grammars::Origin;
use crate::core::language::{LANGUAGE, check_language};
use crate::core::pool::Share;
use crate::core::record::Purpose;
use crate::core::service::{Phase, Service};
use crate::core::session::{Received, Session, Setup, Update};
use crate::error::clipped;
use crate::net::connection::{Connection, Peer};
use crate::net::listener::Listener;
use crate::net::tls::Tls;
use crate::{Error, ErrorKind};

const PURPOSE: Purpose = Purpose::recognition("wyoming");
/// The model that stands for the server's default grammar.
const DEFAULT_MODEL: &str = "default";
/// The most text that waits for `audio-stop`: about a day of speech.
const TRANSCRIPT_BYTES: usize = 1 << 20;
const ERROR_BYTES: usize = 2000;

pub(super) fn bind(service: &Arc<Service>, _: Option<&Arc<Tls>>) -> Result<Option<Port>, Error> {
    let Some(address) = service.config.wyoming else { return Ok(None) };
    let listener = Listener::bind(service, address)?;
    PURPOSE.declare(&service.metrics);
    Ok(Some(Port {
        takes_keys: false,
        ..Port::new(listener.address(), serve(service.clone(), listener))
    }))
}

/// Listens until the drain closes the port. Open connections go on in their own tasks.
async fn serve(service: Arc<Service>, mut listener: Listener) -> Result<(), Error> {
    loop {
        let connection = tokio::select! {
            connection = listener.next() => connection,
            () = service.reached(Phase::Closed) => return Ok(()),
        };
        let peer = connection.peer.clone();
        let key = service.keys().anonymous.account.clone();
        let share = Share { key, connection: peer.caller.account.clone() };
        let (input, output) = tokio::io::split(connection);
        let messages = Messages::new(input, service.clone(), share);
        tokio::spawn(Call { service: service.clone(), peer, messages, output }.run());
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
    peer: Peer,
    messages: Messages,
    output: WriteHalf<Connection>,
}

impl Call {
    async fn run(mut self) {
        let Err(error) = self.converse().await;
        if error.kind() == ErrorKind::Disconnected {
            return;
        }
        let data =
            json!({"text": clipped(&error.to_string(), ERROR_BYTES), "code": error.kind().label()});
        if self.send("error", data).await.is_ok() {
            self.linger().await;
        }
    }

    /// Clients read only once they have sent all their audio. Closing before that would reset the
    /// connection, and lose the last reply.
    async fn linger(&mut self) {
        let _ = self.output.shutdown().await;
        tokio::select! {
            _ = timeout(self.service.config.stall_timeout(), self.peer.drain()) => {}
            () = self.service.reached(Phase::Over) => {}
        }
    }

    async fn converse(&mut self) -> Result<std::convert::Infallible, Error> {
        let mut choice = Choice::default();
        loop {
            let next = self.messages.next();
            let message = timeout(self.service.config.stall_timeout(), next).await;
            let message = message.map_err(|_| Error::disconnected())??;
            match &*message.kind {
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
        match &*message.kind {
            "describe" => self.send("info", info(&self.service)).await,
            "ping" => self.send("pong", json!({"text": message.data.get("text")})).await,
            _ => Ok(()),
        }
    }

    /// Holds a place among the streams from the first audio to the transcript.
    async fn transcribe(&mut self, choice: Choice, first: Message) -> Result<(), Error> {
        let admission =
            Admission::request(&self.service, PURPOSE, &self.peer.caller, Credential::Waived)?;
        let mut text = String::new();
        let heard = admission.conclude(self.listen(&admission, choice, first, &mut text).await);
        let _waited_for = self.service.tasks.token();
        drop(admission);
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
        admission: &Admission,
        choice: Choice,
        mut message: Message,
        text: &mut String,
    ) -> Result<(), Error> {
        check_language(choice.language.as_deref().unwrap_or_default())?;
        let origin = match choice.name {
            Some(name) if name != DEFAULT_MODEL && !name.is_empty() => Origin::Named(name),
            _ => Origin::Default,
        };
        let mut options = self.service.config.options.clone();
        (options.partials, options.alternatives) = (false, 0);
        let mut converter = Converter::new(message.data()?)?;
        let setup = Setup { grammar: origin.into(), options, speaker: None };
        let mut session = Session::open(admission.clone(), converter.format(), setup).await?;
        loop {
            match &*message.kind {
                "audio-chunk" => {
                    let audio = converter.convert(message.data()?, message.payload)?;
                    append(text, session.audio(audio).await?)?;
                }
                "audio-stop" => return append(text, session.flush().await?),
                _ => self.answer(&message).await?,
            }
            message = loop {
                match session.receive(self.messages.next()).await? {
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
        let written = timeout(self.service.config.stall_timeout(), self.output.write_all(&bytes));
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
    let catalog = service.catalog();
    let named = catalog.names().filter(|&name| name != DEFAULT_MODEL);
    let mut program = artifact("hearken", "Noise-adaptive recognition of grammars");
    program["models"] = std::iter::once(DEFAULT_MODEL).chain(named).map(model).collect();
    // Both would change the noise between the pause in which it is measured and the speech.
    program["prefers_auto_gain_enabled"] = false.into();
    program["prefers_noise_reduction_enabled"] = false.into();
    json!({"asr": [program]})
}
