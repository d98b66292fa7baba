//! Vosk's WebSocket protocol, which Asterisk and FreeSWITCH speak too.

mod reply;
mod request;

use std::sync::Arc;

use axum::extract::ws::WebSocketUpgrade;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;
use axum::{Extension, Router};
use hearken_dsp::{AudioFormat, Encoding};
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use self::reply::{Replies, Style};
use self::request::{Request, Settings};
use super::Port;
use crate::Error;
use crate::core::admission::{Admission, Credential};
use crate::core::grammars::Origin;
use crate::core::record::Purpose;
use crate::core::service::{Phase, Service};
use crate::core::session::{Received, Session, Setup, open_recording};
use crate::net::connection::Peer;
use crate::net::http::{self, key_in};
use crate::net::listener::Listener;
use crate::net::tls::Tls;
use crate::net::websocket::{self, Frame, PARTING, Socket};

const PURPOSE: Purpose = Purpose::recognition("vosk");
/// Asterisk asks for this, and Vosk's other clients for none.
const SUBPROTOCOL: &str = "ws";
const DEFAULT_RATE_HZ: u32 = 8000;

pub(super) fn bind(service: &Arc<Service>, tls: Option<&Arc<Tls>>) -> Result<Option<Port>, Error> {
    let Some(address) = service.config.vosk else { return Ok(None) };
    let listener = Listener::bind(service, address)?.with_tls(tls, "http/1.1");
    PURPOSE.declare(&service.metrics);
    Ok(Some(Port::new(listener.address(), serve(service.clone(), listener))))
}

/// Listens until the drain closes the port. Open sockets go on in their own tasks.
async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
    let routes = Router::new().fallback(get(connect)).with_state(service.clone());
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
    markers: Option<String>,
}

async fn connect(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Peer>,
    uri: Uri,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Error> {
    let key = Credential::Key(key_in(&headers).or(parameters.key.as_deref()));
    let admission = Admission::request(&service, PURPOSE, &peer.caller, key)?;
    let origin = origin_in(uri.path());
    if let Err(error) = admission.grammar(origin.clone().into()).await {
        return admission.conclude(Err(error));
    }
    let is_asterisk = upgrade.requested_protocols().any(|name| name == SUBPROTOCOL);
    let marks = parameters.markers.map_or(is_asterisk, |value| !["0", "false"].contains(&&*value));
    let style = if marks { Style::Markers } else { Style::Vosk };
    let settings = Settings { rate_hz: parameters.sample_rate, ..Settings::default() };
    let upgrade =
        websocket::limit(upgrade, service.config.max_message_bytes).protocols([SUBPROTOCOL]);
    Ok(upgrade.on_upgrade(move |wire| {
        Socket::serve(
            (admission, peer, wire),
            move |socket| Box::pin(Call { socket, origin }.run(settings, style)),
            |_| None,
        )
    }))
}

/// Every path under `/grammar` names one, so that a slip is refused and not given the default.
fn origin_in(path: &str) -> Origin {
    let path = path.trim_matches('/');
    let (first, name) = path.split_once('/').unwrap_or((path, ""));
    if !["grammar", "grammars"].iter().any(|word| first.eq_ignore_ascii_case(word)) {
        return Origin::Default;
    }
    Origin::Named(percent_decode_str(name.trim_matches('/')).decode_utf8_lossy().into())
}

struct Call<'a> {
    socket: &'a mut Socket,
    /// The URL's grammar, which is in force while there are no phrases.
    origin: Origin,
}

impl Call<'_> {
    async fn run(mut self, mut settings: Settings, style: Style) -> Result<(), Error> {
        let mut phrases = self.socket.admission.service.memory.empty();
        let first = loop {
            let frame = self.socket.receive().await?;
            match parse(&self.socket.admission, frame).await? {
                Request::Config(later) => settings.update(later),
                Request::Close => return Ok(()),
                request => break request,
            }
            phrases.resize(settings.phrases.as_deref().map_or(0, Origin::list_bytes))?;
        };
        drop(phrases);
        let admission = self.socket.admission.clone();
        let rate_hz = match &first {
            Request::Audio(audio) if audio.starts_with(b"RIFF") => {
                let file = open_recording(&admission, None, audio.clone(), None).await;
                file.ok().map(|file| file.sample_rate_hz())
            }
            _ => None,
        };
        let rate_hz = rate_hz.or(settings.rate_hz).unwrap_or(DEFAULT_RATE_HZ);
        let replies = Replies::new(&settings, style);
        let mut options = admission.service.config.options.clone();
        options.alternatives = replies.runners_up();
        let grammar = self.grammar(settings.phrases.unwrap_or_default()).into();
        let setup = Setup { grammar, options, speaker: None };
        let format = AudioFormat::new(Encoding::Pcm16, rate_hz);
        let mut session = Session::open(admission, format, setup).await?;
        self.converse(&mut session, replies, first).await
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
            replies.has_garbage = session.grammar().has_garbage;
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
                    replies.note(session.flush().await?);
                    // Asterisk hangs up without waiting for it.
                    let _ = self.socket.send(replies.take_final()).await;
                    return Ok(());
                }
                Request::Close => return session.flush().await.map(drop),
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
            match session.receive(self.socket.next()).await? {
                Received::Message(frame) => return parse(&self.socket.admission, frame?).await,
                Received::Updates(updates) => replies.note(updates),
            }
            // The session is ending. Most clients read only after they have sent, so this final
            // must stand as the reply to one more frame.
            if replies.has_final() {
                self.socket.send(replies.take_final()).await?;
                let _ = tokio::time::timeout(PARTING, self.socket.next()).await;
            }
        }
    }
}

async fn parse(admission: &Admission, frame: Frame) -> Result<Request, Error> {
    let text_bytes = if let Frame::Text(text) = &frame { text.len() } else { 0 };
    Ok(admission.parse(text_bytes, move || Request::parse(frame)).await?.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_grammars_path_gives_the_default() {
        for path in ["/grammar/a%20b", "/grammar/a%20b/", "//grammar//a%20b", "/Grammars/a%20b"] {
            assert_eq!(origin_in(path), Origin::Named("a b".into()), "{path}");
        }
        assert_eq!(origin_in("/grammar/"), Origin::Named(String::new()));
        assert_eq!(origin_in("/grammar/a/b"), Origin::Named("a/b".into()));
        assert_eq!([origin_in("/"), origin_in("/asr/en")], [Origin::Default, Origin::Default]);
    }
}
