//! One resource of a call: its settings, its queue of recognitions, and its last result.

use std::collections::VecDeque;

use tokio::time::Instant;

use super::params::Params;
use super::recognition::{Outcome, Progress, Recognition};
use crate::Error;
use crate::core::admission::Admission;
use crate::protocols::mrcp::link::Link;
use crate::protocols::mrcp::wire::message::{Cause, Reply, State};
use crate::protocols::mrcp::wire::sdp::Resource;

pub(super) struct Channel {
    pub id: String,
    pub resource: Resource,
    /// The connection of its latest request.
    pub link: Option<Link>,
    pub params: Params,
    pub last_request: Option<u32>,
    /// The first is under way.
    pub queue: VecDeque<Recognition>,
    /// What GET-RESULT may ask for, and the settings that it was given under.
    pub result: Option<(Outcome, Params)>,
}

impl Channel {
    pub fn new(session: &str, resource: Resource) -> Self {
        Self {
            id: format!("{session}@{}", resource.name()),
            resource,
            link: None,
            params: Params::default(),
            last_request: None,
            queue: VecDeque::new(),
            result: None,
        }
    }

    pub fn active(&self) -> Option<&Recognition> {
        self.queue.front()
    }

    pub fn active_mut(&mut self) -> Option<&mut Recognition> {
        self.queue.front_mut()
    }

    /// A peer that has stopped reading loses its connection, and with that the call.
    pub fn send(&self, reply: Reply) {
        self.link.iter().for_each(|link| _ = link.send(reply.to_bytes()));
    }

    /// Says whether a recognition was there to take the key.
    pub async fn press(
        &mut self,
        admission: &Admission,
        key: char,
        now: Instant,
    ) -> Result<bool, Error> {
        let Some(recognition) = self.active_mut().filter(|it| it.has_started()) else {
            return Ok(false);
        };
        let (began, ended) = recognition.press(admission, key, now).await?;
        self.report(began);
        self.report(ended);
        Ok(true)
    }

    pub fn report(&mut self, progress: Option<Progress>) {
        match (progress, self.active()) {
            (Some(Progress::Began(mode)), Some(Recognition { id, .. })) => {
                let event = Reply::event("START-OF-INPUT", &self.id, *id, State::InProgress);
                // The client passes this on, so it holds only a part of the channel's secret name.
                let sync = format!("{:.12}-{id}", self.id);
                self.send(event.with("Input-Type", mode.name()).with("Proxy-Sync-Id", sync));
            }
            (Some(Progress::Ended(outcome)), _) => self.complete(outcome),
            _ => {}
        }
    }

    /// Ends the recognition that is under way. If it failed, so do those behind it (section 9.4.27).
    pub fn complete(&mut self, outcome: Outcome) {
        let is_success = self.conclude(outcome);
        while !is_success && !self.queue.is_empty() {
            let result = self.result.take();
            self.conclude(Outcome::bare(Cause::Cancelled));
            self.result = result;
        }
    }

    /// Ends that one alone, and says whether it had a match.
    pub fn conclude(&mut self, outcome: Outcome) -> bool {
        let Some(Recognition { id, params, .. }) = self.queue.pop_front() else { return false };
        let event = Reply::event("RECOGNITION-COMPLETE", &self.id, id, State::Complete);
        let (mut event, is_success) = outcome.describe(event, &params);
        // No audio is kept, which section 9.4.8 has a server say so.
        if params.flag("Save-Waveform") {
            event = event.with("Waveform-URI", "");
        }
        self.send(event);
        self.result = Some((outcome, params));
        is_success
    }
}
