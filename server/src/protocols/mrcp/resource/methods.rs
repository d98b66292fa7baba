//! The requests that a recognizer answers (RFC 6787, sections 6.1 and 9.8 to 9.20).

use std::sync::Arc;

use tokio::time::Instant;

use super::Call;
use super::params::{Fault, Params};
use super::recognition::{Outcome, Recognition};
use super::shelf::Failure;
use crate::core::grammars::Compiled;
use crate::core::language::check_language;
use crate::error::clipped;
use crate::protocols::mrcp::link::Link;
use crate::protocols::mrcp::wire::body::{self, Content, Part};
use crate::protocols::mrcp::wire::message::{Cause, Reply, Request, State, Status};
use crate::protocols::mrcp::wire::nlsml::Mode;
use crate::protocols::mrcp::wire::sdp::Resource;
use crate::{Error, ErrorKind};

/// The most recognitions on a channel, with the one under way.
const MOST_QUEUED: usize = 16;
const REASON_BYTES: usize = 1000;
const TEXT_BYTES: usize = 16 << 10;
const REQUEST_IDS: &str = "Active-Request-Id-List";

/// Why a request gets no success.
enum Refusal {
    Status(Status),
    Fields(Fault),
    Failed(Failure),
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fields(fault)
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(Failure::new(Cause::RecognizerError, error))
    }
}

impl Call {
    /// # Errors
    /// Only where the call cannot go on.
    pub(super) async fn answer(&mut self, link: Link, request: Request) -> Result<(), Error> {
        self.activity.0.lock().0 = Instant::now();
        let is_named =
            |id: &str| request.channel().is_some_and(|name| name.eq_ignore_ascii_case(id));
        let refusal = match self.channels.iter().position(|channel| is_named(&channel.id)) {
            None => Refusal::Status(Status::NoSuchResource),
            Some(place) if self.channels[place].last_request >= Some(request.id) => {
                Refusal::Status(Status::OutOfOrder)
            }
            Some(place) => {
                let channel = &mut self.channels[place];
                (channel.link, channel.last_request) = (Some(link.clone()), Some(request.id));
                let Err(refusal) = self.perform(place, &request).await else { return Ok(()) };
                refusal
            }
        };
        let (reply, error) = match refusal {
            Refusal::Status(status) => (request.complete(status), None),
            Refusal::Fields((status, fields)) => (request.complete(status).with_all(&fields), None),
            Refusal::Failed(Failure { cause, error, uri }) => {
                let reason = error.to_string();
                let with_uri = |reply: Reply, (uri, code): (String, String)| {
                    reply.with("Failed-URI", uri).with("Failed-URI-Cause", code)
                };
                let reply = request
                    .complete(Status::Failed)
                    .because(cause, Some(&clipped(&reason, REASON_BYTES)));
                (uri.into_iter().fold(reply, with_uri), Some(error))
            }
        };
        link.send(reply.to_bytes());
        error.filter(|error| error.kind() == ErrorKind::Internal).map_or(Ok(()), Err)
    }

    async fn perform(&mut self, place: usize, request: &Request) -> Result<(), Refusal> {
        let (channel, done) = (&mut self.channels[place], request.complete(Status::Success));
        let wrong_state = Refusal::Status(Status::WrongState);
        let reply = match &*request.method {
            "SET-PARAMS" => {
                channel.params = channel.params.with(&request.fields, true)?;
                match Params::ignores_some(&request.fields) {
                    true => request.complete(Status::SuccessIgnoringSome),
                    false => done,
                }
            }
            "GET-PARAMS" => done.with_all(
                &channel.params.report(&request.fields, &self.admission.service.config.options)?,
            ),
            "DEFINE-GRAMMAR" | "INTERPRET" if channel.active().is_some() => {
                return Err(wrong_state);
            }
            "DEFINE-GRAMMAR" => {
                channel.result = None;
                let (params, parts) = self.read(place, request).await?;
                self.shelf.define(parts, &params).await?;
                done.because(Cause::Success, None)
            }
            "RECOGNIZE" => self.recognize(place, request).await?,
            "INTERPRET" => return self.interpret(place, request).await,
            "START-INPUT-TIMERS" => {
                channel.active_mut().ok_or(wrong_state)?.start_timers(Instant::now());
                done
            }
            "GET-RESULT" => {
                let (outcome, params) = channel.result.as_ref().ok_or(wrong_state)?;
                outcome.describe(done, &params.with(&request.fields, false)?).0
            }
            "STOP" => {
                let named = request.fields.get(REQUEST_IDS).filter(|list| !list.is_empty());
                let is_named = |id: u32| {
                    named.is_none_or(|list| list.split(',').any(|it| it.trim().parse() == Ok(id)))
                };
                let stopped =
                    channel.queue.iter().filter(|it| is_named(it.id)).map(|it| it.id.to_string());
                let stopped = Vec::from_iter(stopped).join(",");
                channel.queue.retain(|recognition| !is_named(recognition.id));
                channel.result = None;
                if stopped.is_empty() { done } else { done.with(REQUEST_IDS, stopped) }
            }
            _ => return Err(Refusal::Status(Status::MethodNotAllowed)),
        };
        self.channels[place].send(reply);
        Ok(())
    }

    /// The settings and the grammars of a request.
    async fn read(
        &mut self,
        place: usize,
        request: &Request,
    ) -> Result<(Params, Vec<Part>), Refusal> {
        let params = self.channels[place].params.with(&request.fields, false)?;
        check_language(params.text("Speech-Language"))
            .map_err(|error| Failure::new(Cause::LanguageUnsupported, error))?;
        let (fields, bytes) = (request.fields.clone(), request.body.clone());
        let parts = self.admission.read(bytes.len(), move || body::parts(&fields, &bytes)).await?;
        Ok((params, parts.map_err(Failure::of_load)?))
    }

    async fn recognize(&mut self, place: usize, request: &Request) -> Result<Reply, Refusal> {
        let (params, parts) = self.read(place, request).await?;
        let grammar = self.grammar(place, parts, &params).await?;
        let channel = &mut self.channels[place];
        if channel.queue.len() >= MOST_QUEUED {
            return Err(Error::new(ErrorKind::Busy, "too many recognitions are queued").into());
        }
        if channel.active().is_some_and(|active| active.params.flag("Cancel-If-Queue")) {
            channel.conclude(Outcome::bare(Cause::Cancelled));
        }
        channel.result = None;
        if request.fields.get("New-Audio-Channel").is_some() && params.flag("New-Audio-Channel") {
            self.typed_ahead.clear();
            self.ear.forget().await?;
        }
        let state = if channel.queue.is_empty() { State::InProgress } else { State::Pending };
        let options = params.options(&self.admission.service.config.options);
        let hears = channel.resource == Resource::Speech;
        channel.queue.push_back(Recognition::new(request.id, params, grammar, options, hears));
        Ok(request.respond(Status::Success, state))
    }

    async fn grammar(
        &mut self,
        place: usize,
        parts: Vec<Part>,
        params: &Params,
    ) -> Result<Arc<Compiled>, Failure> {
        let grammar = self.shelf.activate(parts, params).await?;
        if self.channels[place].resource == Resource::Keys
            && grammar.grammar.words().keys().is_none()
        {
            return Err(Failure::of_load("dtmfrecog needs a grammar of keys"));
        }
        Ok(grammar)
    }

    async fn interpret(&mut self, place: usize, request: &Request) -> Result<(), Refusal> {
        let given =
            request.fields.get("Interpret-Text").ok_or(Refusal::Status(Status::MissingField))?;
        let (params, mut parts) = self.read(place, request).await?;
        // The field may name a part of the body instead (section 9.4.30).
        let name =
            given.strip_prefix("cid:").or(given.starts_with('<').then_some(given)).map(body::bare);
        let named = parts.iter().position(|part| name.is_some() && part.id.as_deref() == name);
        let text = match named.map(|place| parts.remove(place).content) {
            Some(Content::Inline(bytes)) => String::from_utf8_lossy(&bytes).into_owned(),
            _ => given.to_owned(),
        };
        if text.len() > TEXT_BYTES {
            return Err(
                Error::invalid(format!("a text may have at most {TEXT_BYTES} bytes")).into()
            );
        }
        let grammar = self.grammar(place, parts, &params).await?;
        let mode = if grammar.grammar.words().has_voice() { Mode::Speech } else { Mode::Keys };
        let found =
            self.admission.labour(move || grammar.grammar.words().match_text(&text)).await?;
        let channel = &self.channels[place];
        channel.send(request.respond(Status::Success, State::InProgress));
        let event =
            Reply::event("INTERPRETATION-COMPLETE", &channel.id, request.id, State::Complete);
        channel.send(Outcome::of_text(mode, found).describe(event, &params).0);
        Ok(())
    }
}
