//! One of the page's streams. The messages are between the page and its own server, and no API.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::extract::ws::{Utf8Bytes, WebSocketUpgrade};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use hearken_dsp::{AudioFormat, Encoding};
use serde::Deserialize;
use serde_json::json;

use super::{PURPOSE, origin};
use crate::config::overlay;
use crate::core::admission::{Admission, Credential};
use crate::core::grammars::{GrammarChoice, Origin};
use crate::core::memory::Lease;
use crate::core::service::Service;
use crate::core::session::{Received, Session, Setup, Update};
use crate::net::connection::Peer;
use crate::net::websocket::{self, Frame, Socket};
use crate::{Error, ErrorKind};

const SUBPROTOCOL: &str = "hearken";
/// All that is read at once from a client that was refused.
const REFUSED_BYTES: usize = 16 << 10;

/// The text frames. Binary ones are mono 16-bit audio.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Request {
    Start { sample_rate_hz: u32, grammar: String, options: toml::Table, spectrum: bool },
    Grammar(String),
    End,
}

pub(super) async fn connect(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Response {
    if !origin::is_own(&headers, &service.config, !service.keys().is_empty()) {
        let problem = "this socket is for the server's own page; see --page-origin\n";
        return (StatusCode::FORBIDDEN, problem).into_response();
    }
    let key = upgrade.requested_protocols().find_map(key_in);
    let upgrade = upgrade.protocols([SUBPROTOCOL]);
    let farewell = |error: &Error| Some(problem("error", error));
    match Admission::request(&service, PURPOSE, &peer.caller, Credential::Key(key.as_deref())) {
        Ok(admission) => {
            websocket::limit(upgrade, service.config.max_message_bytes).on_upgrade(move |wire| {
                Socket::serve((admission, peer, wire), |socket| Box::pin(run(socket)), farewell)
            })
        }
        // A browser hides the status of a failed handshake from its page.
        Err(error) => websocket::limit(upgrade, REFUSED_BYTES).on_upgrade(move |wire| async move {
            websocket::close(wire, &peer, Err(error), farewell).await;
        }),
    }
}

/// A page can set no header but the subprotocols, so it offers `key.` and the key in hexadecimal.
fn key_in(subprotocol: &HeaderValue) -> Option<String> {
    let digits = subprotocol.as_bytes().strip_prefix(b"key.")?;
    let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
    String::from_utf8(digits.chunks(2).map(byte).collect::<Option<_>>()?).ok()
}

fn problem(event: &str, error: &Error) -> String {
    json!({"event": event, "kind": error.kind().label(), "message": error.to_string()}).to_string()
}

async fn parse(admission: &Admission, text: Utf8Bytes) -> Result<(Request, Lease), Error> {
    admission.parse(text.len(), move || serde_json::from_str(&text).map_err(Error::invalid)).await
}

fn choose(grammar: String) -> GrammarChoice {
    if grammar.trim().is_empty() { Origin::Default } else { Origin::Text(grammar) }.into()
}

async fn run(socket: &mut Socket) -> Result<(), Error> {
    let out_of_order = || Error::invalid("the first message must be `start`");
    let Frame::Text(first) = socket.receive().await? else { return Err(out_of_order()) };
    let (first, lease) = parse(&socket.admission, first).await?;
    let Request::Start { sample_rate_hz, grammar, options, spectrum } = first else {
        return Err(out_of_order());
    };
    let options = overlay(&socket.admission.service.config.options, &options)?;
    drop(lease);
    let setup = Setup { grammar: choose(grammar), options, speaker: None };
    let format = AudioFormat::new(Encoding::Pcm16, sample_rate_hz);
    let mut session = Session::open(socket.admission.clone(), format, setup).await?;
    if spectrum {
        session.stop_gathering();
    }
    converse(socket, &mut session, spectrum).await
}

async fn converse(socket: &mut Socket, session: &mut Session, spectrum: bool) -> Result<(), Error> {
    socket.send(json!({"event": "started"}).to_string()).await?;
    loop {
        let frame = match session.receive(socket.next()).await? {
            Received::Message(frame) => frame?,
            Received::Updates(updates) => {
                report(socket, updates).await?;
                continue;
            }
        };
        match frame {
            Frame::Binary(audio) => {
                report(socket, session.audio(audio).await?).await?;
                if let Some(stream) = session.stream().filter(|_| spectrum) {
                    let (time, spectrum) = (stream.seconds(), stream.spectrum());
                    let event = json!({"event": "spectrum", "time": time, "spectrum": spectrum});
                    socket.send(event.to_string()).await?;
                }
            }
            Frame::Text(text) => match parse(&socket.admission, text).await?.0 {
                Request::Grammar(grammar) => match session.set_grammar(choose(grammar)).await {
                    Ok(()) => socket.send(json!({"event": "grammar_set"}).to_string()).await?,
                    Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                    Err(error) => socket.send(problem("grammar_refused", &error)).await?,
                },
                Request::End => return report(socket, session.flush().await?).await,
                Request::Start { .. } => return Err(Error::invalid("the stream has started")),
            },
            Frame::Close => return Err(Error::disconnected()),
        }
    }
}

async fn report(socket: &mut Socket, updates: Vec<Update>) -> Result<(), Error> {
    for update in updates {
        let text = match update {
            Update::Event(event) => json!(event).to_string(),
            Update::Warning(error) => problem("warning", &error),
        };
        socket.send(text).await?;
    }
    Ok(())
}
