//! Vosk's WebSocket protocol, which Asterisk and FreeSWITCH speak too.

mod reply;
mod request;

use std::sync::Arc;

use axum::extract::ws::WebSocketUpgrade;
use axum::extract::{Path, Query, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::get;
use axum::{Extension, Router};
use hearken_dsp::{AudioFormat, Encoding};
use serde::Deserialize;

use self::reply::Replies;
use self::request::{Request, Settings};
use crate::Error;
use crate::core::grammars::Origin;
use crate::core::service::{Phase, Service};
use crate::core::session::{Received, Session, Setup, open_recording};
use crate::net::http;
use crate::net::http::key_in;
use crate::net::listener::{Listener, Peer};
use crate::net::websocket::{self, PARTING, Socket};

const DEFAULT_RATE_HZ: u32 = 8000;

/// Listens until the drain closes the port. Open sockets go on in their own tasks.
pub(crate) async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
    let routes = Router::new()
        .route("/grammar/{name}", get(connect))
        .fallback(get(connect))
        .with_state(service.clone());
    tokio::select! {
        () = http::serve_routes(&service, listener, routes) => {}
        () = service.reached(Phase::Closed) => {}
    }
    Ok(())
}

/// For telephone switches, which can be given a URL and nothing else.
#[derive(Deserialize)]
struct Parameters {
    key: Option<String>,
    sample_rate: Option<u32>,
}

async fn connect(
    State(service): State<Arc<Service>>,
    Extension(Peer(peer)): Extension<Peer>,
    name: Option<Path<String>>,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Error> {
    let key = key_in(&headers).or(parameters.key.as_deref());
    let admission = service.admit("vosk", Some(peer), key)?;
    let origin = name.map_or(Origin::Default, |Path(name)| Origin::Named(name));
    if let Origin::Named(_) = origin {
        service.grammars.get(origin.clone().into(), &service.metrics).await?;
    }
    let settings = Settings { rate_hz: parameters.sample_rate, ..Settings::default() };
    // Asterisk asks for this subprotocol.
    let upgrade = websocket::limit(upgrade, service.config.max_message_bytes).protocols(["ws"]);
    Ok(upgrade.on_upgrade(async |wire| {
        let mut call = Call { socket: Socket { admission, wire }, origin };
        let outcome = call.run(settings).await;
        call.socket.close(outcome).await;
    }))
}

struct Call {
    socket: Socket,
    /// The URL's grammar, which is in force while there are no phrases.
    origin: Origin,
}

impl Call {
    async fn run(&mut self, mut settings: Settings) -> Result<(), Error> {
        let first = loop {
            match Request::parse(self.socket.receive().await?)? {
                Request::Config(later) => settings.update(later),
                Request::Close => return Ok(()),
                request => break request,
            }
        };
        let admission = self.socket.admission.clone();
        let rate_hz = match &first {
            Request::Audio(audio) if audio.starts_with(b"RIFF") => {
                let file = open_recording(&admission, None, audio.clone()).await;
                file.ok().map(|file| file.sample_rate_hz())
            }
            _ => None,
        };
        let rate_hz = rate_hz.or(settings.rate_hz).unwrap_or(DEFAULT_RATE_HZ);
        let replies = Replies::new(&settings);
        let mut options = admission.service.config.options.clone();
        options.alternatives = replies.runners_up();
        let grammar = self.grammar(settings.phrases.unwrap_or_default()).into();
        let setup = Setup { grammar, options, speaker: None };
        let format = AudioFormat::new(Encoding::Pcm16, rate_hz);
        let mut session = Session::open(admission, format, setup).await?;
        self.converse(&mut session, replies, first).await.map_err(|error| session.fail(error))
    }

    fn grammar(&self, phrases: Vec<String>) -> Origin {
        if phrases.is_empty() { self.origin.clone() } else { Origin::Bigram(phrases) }
    }

    async fn converse(
        &mut self,
        session: &mut Session,
        mut replies: Replies,
        mut request: Request,
    ) -> Result<(), Error> {
        loop {
            match request {
                Request::Audio(audio) => {
                    replies.note(session.audio(audio).await?);
                    self.socket.send(replies.latest()).await?;
                }
                Request::Reset => {
                    replies.note(session.flush().await?);
                    self.socket.send(replies.take_final()).await?;
                }
                Request::Config(Settings { phrases: Some(phrases), .. }) => {
                    session.set_grammar(self.grammar(phrases).into()).await?;
                }
                Request::Config(_) => {}
                Request::Eof => {
                    replies.note(session.finish().await?);
                    // Asterisk hangs up without waiting for it.
                    let _ = self.socket.send(replies.take_final()).await;
                    return Ok(());
                }
                Request::Close => return session.finish().await.map(drop),
            }
            request = self.next(session, &mut replies).await?;
        }
    }

    async fn next(
        &mut self,
        session: &mut Session,
        replies: &mut Replies,
    ) -> Result<Request, Error> {
        loop {
            match session.receive(websocket::next(&mut self.socket.wire)).await? {
                Received::Message(frame) => return Request::parse(frame?),
                Received::Updates(updates) => replies.note(updates),
            }
            // The session is ending. Most clients read only after they have sent, so this final
            // must stand as the reply to one more frame.
            if replies.has_final() {
                self.socket.send(replies.take_final()).await?;
                let _ = tokio::time::timeout(PARTING, websocket::next(&mut self.socket.wire)).await;
            }
        }
    }
}
