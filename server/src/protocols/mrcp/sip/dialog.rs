//! One call's signalling, from its INVITE until the last message of it has been answered.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use ring::rand::{SystemRandom, generate};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::route::{Arrival, Awaited};
use crate::core::admission::Admission;
use crate::protocols::mrcp::hub::Hub;
use crate::protocols::mrcp::media::{Receiver, Terms};
use crate::protocols::mrcp::resource::{Activity, Agreement, Call, Command};
use crate::protocols::mrcp::wire::sdp::{Local, Offer};
use crate::{Error, ErrorKind};

/// The requests that wait for a call's recognizer.
const COMMANDS: usize = 64;
/// An INVITE that takes longer gets a provisional response (section 17.2.1).
const TRYING: Duration = Duration::from_millis(200);
/// How long a shutdown waits for the last results and the BYE to reach the peer.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// A call with no audio and no request for this long is ended, whatever its peer's SIP stack says.
const LONGEST_IDLE: Duration = Duration::from_secs(3600);
const UNANSWERED: &str = "the peer went silent, and did not answer OPTIONS";

pub(super) struct Dialog {
    hub: Arc<Hub>,
    /// The first INVITE, with the route of the latest.
    invite: Arrival,
    arrivals: mpsc::Receiver<Arrival>,
    tag: String,
    local: SocketAddr,
    /// The number of the latest INVITE, and the response that a repeat of it gets.
    answered: (u32, Option<Bytes>),
    unacknowledged: Option<Awaited>,
    /// A request of the server's own, and how many it has made.
    asked: (Option<Awaited>, u32),
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Early,
    Established,
    Ended,
}

/// What the dialog holds of an accepted call. Dropping it takes the call's channels away.
struct Negotiation {
    hub: Arc<Hub>,
    session: String,
    commands: mpsc::Sender<Command>,
    rtp_port: u16,
    origin: (u64, u64),
    sdp: String,
}

impl Drop for Negotiation {
    fn drop(&mut self) {
        self.hub.sessions.lock().remove(&self.session);
    }
}

/// What a wait of the dialog's brought.
enum Step {
    Nothing,
    Reinvited(Box<Arrival>),
    /// The peer has answered the server's request as one that knows the call.
    Alive,
    HungUp,
    Lost(&'static str),
}

impl Dialog {
    pub fn new(
        hub: Arc<Hub>,
        invite: Arrival,
        arrivals: mpsc::Receiver<Arrival>,
        tag: String,
    ) -> Self {
        Self {
            local: hub.address_for(invite.message.source),
            answered: (invite.message.sequence, None),
            unacknowledged: None,
            asked: (None, 0),
            stage: Stage::Early,
            hub,
            invite,
            arrivals,
            tag,
        }
    }

    pub async fn run(mut self, admission: Admission) {
        let ended = self.converse(&admission).await;
        match (self.stage, &ended) {
            (Stage::Early, Err(error)) => {
                let response = self.invite.refuse(error, &self.tag);
                self.await_ack(self.invite.message.sequence, response, false);
            }
            (Stage::Established, _) => self.ask("BYE"),
            _ => (self.unacknowledged, self.asked.0) = (None, None),
        }
        self.stage = Stage::Ended;
        let _ = admission.conclude(ended);
        let waited_for = admission.service.tasks.token();
        drop(admission);
        let _ = timeout(LAST_WORDS, self.linger()).await;
        drop(waited_for);
        self.linger().await;
    }

    /// Repeats the last message until it is answered, or there is no hope of that. Cancel-safe.
    async fn linger(&mut self) {
        while self.unacknowledged.is_some() || self.asked.0.is_some() {
            self.step().await;
        }
    }

    async fn converse(&mut self, admission: &Admission) -> Result<(), Error> {
        let offer = Offer::parse(&self.invite.message.body).map_err(Error::invalid)?;
        let receiver = Receiver::new(self.hub.ports.open()?, admission.service.metrics.clone());
        let (rtp_port, activity) = (receiver.port(), Activity::default());
        let (fetcher, rate_hz) = (self.hub.fetcher.clone(), offer.audio().map(|it| it.rate_hz));
        let opening = Call::open(admission.clone(), receiver, fetcher, rate_hz, activity.clone());
        let call = self.unless_cancelled(opening).await?;

        let random = generate(&SystemRandom::new()).map(|it| u128::from_le_bytes(it.expose()));
        let random = random.map_err(|_| Error::new(ErrorKind::Internal, "no random numbers"))?;
        let (session, (commands, inbox)) = (format!("{random:032x}"), mpsc::channel(COMMANDS));
        let entry = (commands.clone(), self.invite.message.source.ip());
        self.hub.sessions.lock().insert(session.clone(), entry);
        let (hub, origin, sdp) = (self.hub.clone(), (admission.id, 0), String::new());
        let mut negotiation = Negotiation { hub, session, commands, rtp_port, origin, sdp };
        self.negotiate(&mut negotiation, &offer)?;
        let response = self.accept(&self.invite, &negotiation.sdp);
        self.await_ack(self.invite.message.sequence, response, true);
        self.stage = Stage::Established;

        let mut recognizer = tokio::spawn(call.run(inbox));
        let ended = tokio::select! {
            ended = &mut recognizer => return ended?,
            ended = self.attend(&mut negotiation, &activity) => ended,
        };
        admission.left.cancel();
        let _ = recognizer.await?;
        ended
    }

    async fn unless_cancelled<T>(
        &mut self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let slow = sleep(TRYING);
        tokio::pin!(work, slow);
        loop {
            tokio::select! {
                biased;
                step = self.step() => if let Step::HungUp = step {
                    return Err(Error::new(ErrorKind::Disconnected, "the call was cancelled"));
                },
                done = &mut work => return done,
                () = &mut slow, if self.answered.1.is_none() => {
                    self.answered.1 = Some(self.invite.respond(100, &self.tag, &[], ""));
                }
            }
        }
    }

    /// Follows the call until its peer hangs up, or is found to have gone.
    async fn attend(
        &mut self,
        negotiation: &mut Negotiation,
        activity: &Activity,
    ) -> Result<(), Error> {
        let (patience, mut alive) = (self.hub.service.config.stall_timeout(), Instant::now());
        loop {
            let quiet = sleep_until(alive.max(activity.latest()) + patience);
            let is_free = self.asked.0.is_none() && self.unacknowledged.is_none();
            let step = tokio::select! {
                step = self.step() => step,
                () = quiet, if is_free => self.probe(activity, patience),
            };
            match step {
                Step::Nothing => {}
                Step::Alive => alive = Instant::now(),
                Step::Reinvited(arrival) => self.reinvite(negotiation, *arrival),
                Step::HungUp => return Ok(()),
                // A peer that ignores OPTIONS may have shown itself meanwhile.
                Step::Lost(UNANSWERED) if activity.latest().elapsed() < patience => {}
                Step::Lost(cause) => return Err(Error::new(ErrorKind::Stalled, cause)),
            }
        }
    }

    /// A call may be quiet for long, as on hold. So its peer is asked whether it still has it.
    fn probe(&mut self, activity: &Activity, patience: Duration) -> Step {
        match activity.latest().elapsed() {
            idle if idle < patience => {}
            idle if idle > LONGEST_IDLE => return Step::Lost("the call was idle for an hour"),
            _ if self.invite.route.is_closed() && activity.is_connected() => return Step::Alive,
            _ => self.ask("OPTIONS"),
        }
        Step::Nothing
    }

    /// Waits for a message or a timer, and does all that needs no recognizer. Cancel-safe.
    async fn step(&mut self) -> Step {
        let due = self.unacknowledged.iter().chain(&self.asked.0).map(|it| it.due).min();
        tokio::select! {
            Some(arrival) = self.arrivals.recv() => return self.receive(arrival),
            () = sleep_until(due.unwrap_or_else(|| Instant::now() + LONGEST_IDLE)) => {}
        }
        let gave_up = |awaited: &mut Awaited| !awaited.persist(Instant::now());
        if self.unacknowledged.take_if(gave_up).is_some() {
            return Step::Lost("the peer sent no ACK");
        }
        self.asked.0.take_if(gave_up).map_or(Step::Nothing, |_| Step::Lost(UNANSWERED))
    }

    fn receive(&mut self, arrival: Arrival) -> Step {
        let Arrival { message, route } = &arrival;
        let is_its = |awaited: &mut Awaited| awaited.sequence == message.sequence;
        if let Some(code) = message.status {
            return match (code >= 200).then(|| self.asked.0.take_if(is_its)).flatten() {
                Some(_) if [408, 481].contains(&code) => Step::Lost("the peer has no such call"),
                Some(_) => Step::Alive,
                None => Step::Nothing,
            };
        }
        let (latest, response) = &self.answered;
        let (code, step) = match (&*message.method, self.stage) {
            ("ACK", _) => {
                self.unacknowledged.take_if(is_its);
                return Step::Nothing;
            }
            ("INVITE", _) if message.sequence == *latest => {
                response.iter().for_each(|response| route.send(response));
                return Step::Nothing;
            }
            ("CANCEL", _) if message.sequence != *latest => (481, Step::Nothing),
            ("CANCEL", Stage::Early) => (200, Step::HungUp),
            // The INVITE has had its final response, and this changes nothing (section 9.2).
            ("CANCEL", _) => (200, Step::Nothing),
            // Such a request is outside the dialog, and may be a peer's test of the server.
            ("OPTIONS", _) if message.to_tag.is_none() => (200, Step::Nothing),
            _ if message.to_tag.as_ref() != Some(&self.tag) => (481, Step::Nothing),
            ("BYE", stage) => {
                if stage == Stage::Established {
                    self.stage = Stage::Ended;
                }
                (200, Step::HungUp)
            }
            (_, Stage::Ended) => (481, Step::Nothing),
            _ if arrival.refuse_extensions(&self.tag) => return Step::Nothing,
            ("INVITE", Stage::Established) if message.sequence > *latest => {
                return Step::Reinvited(arrival.into());
            }
            ("INVITE", _) => (500, Step::Nothing),
            ("OPTIONS", _) => (200, Step::Nothing),
            _ => (405, Step::Nothing),
        };
        arrival.respond(code, &self.tag, &[], "");
        step
    }

    /// One with no offer only refreshes the session. One that is refused leaves it as it was.
    fn reinvite(&mut self, negotiation: &mut Negotiation, arrival: Arrival) {
        self.invite.route = arrival.route.clone();
        let agreed = match &*arrival.message.body {
            [] => Ok(()),
            body => Offer::parse(body)
                .map_err(Error::invalid)
                .and_then(|offer| self.negotiate(negotiation, &offer)),
        };
        let response = match &agreed {
            Ok(()) => self.accept(&arrival, &negotiation.sdp),
            Err(error) => arrival.refuse(error, &self.tag),
        };
        self.await_ack(arrival.message.sequence, response, agreed.is_ok());
    }

    /// Tells the recognizer what has been agreed, before the peer can act on it.
    fn negotiate(&self, negotiation: &mut Negotiation, offer: &Offer) -> Result<(), Error> {
        let Negotiation { session, commands, rtp_port, origin, sdp, .. } = negotiation;
        let terms = offer.audio().cloned().map(|audio| {
            let offered = audio.host.filter(|&host| self.hub.is_peer(host));
            Terms {
                hosts: offered.into_iter().chain([self.invite.message.source.ip()]).collect(),
                audio,
            }
        });
        let agreement = Agreement { session: session.clone(), resources: offer.resources(), terms };
        let busy = |_| Error::new(ErrorKind::Busy, "the call has too many requests waiting");
        commands.try_send(Command::Agreed(agreement)).map_err(busy)?;
        let (host, control_port) = (self.local.ip(), self.hub.control_port);
        let answer = |origin| {
            offer.answer(&Local { host, control_port, rtp_port: *rtp_port, session, origin })
        };
        // The version changes only with the description (RFC 3264, section 8).
        if answer(*origin) != *sdp {
            origin.1 += 1;
            *sdp = answer(*origin);
        }
        Ok(())
    }

    fn accept(&self, invite: &Arrival, sdp: &str) -> Bytes {
        let transport = self.invite.route.transport().to_ascii_lowercase();
        let contact = format!("<sip:{};transport={transport}>", self.local);
        invite.respond(200, &self.tag, &[("Contact", &contact)], sdp)
    }

    fn await_ack(&mut self, sequence: u32, response: Bytes, is_success: bool) {
        let patience = self.hub.service.config.stall_timeout();
        self.answered = (sequence, Some(response.clone()));
        self.unacknowledged =
            Some(Awaited::new(sequence, response, &self.invite.route, is_success, patience));
    }

    fn ask(&mut self, method: &str) {
        let (sequence, patience) = (self.asked.1 + 1, self.hub.service.config.stall_timeout());
        let sent_by = format!("{} {}", self.invite.route.transport(), self.local);
        let request = self.invite.message.follow(method, sequence, &self.tag, &sent_by);
        self.invite.route.send(&request);
        self.asked =
            (Some(Awaited::new(sequence, request, &self.invite.route, false, patience)), sequence);
    }
}
