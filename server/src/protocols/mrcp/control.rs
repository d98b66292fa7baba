//! A control connection, whose requests go to the calls that they name.

use std::sync::Arc;

use tokio::sync::mpsc::error::TrySendError;

use super::hub::Hub;
use super::link::{self, Frame, Link};
use super::resource::Command;
use super::wire::message::{Cause, Request, Status, VERSION};
use crate::net::connection::Connection;
use crate::{Error, ErrorKind};

pub(super) async fn serve(hub: Arc<Hub>, connection: Connection) {
    let (service, host) = (&hub.service, connection.peer.caller.address.ip());
    let (is_expected, take) =
        (|| hub.has_call_from(host), |link: &Link, it| pass_on(&hub, link, it));
    link::serve(service, connection, service.config.max_message_bytes, is_expected, take).await;
}

fn pass_on(hub: &Hub, link: &Link, Frame { line, fields, body }: Frame) -> Result<(), Error> {
    let bytes = body.as_ref().map(|(bytes, _)| bytes.clone()).unwrap_or_default();
    let request = Request::parse(&line, fields, bytes);
    let request = request.ok_or_else(|| Error::invalid("a message is no MRCP request"))?;
    let session = request.channel().map(|channel| channel.split('@').next().unwrap_or_default());
    let inbox = session.map(|session| hub.sessions.lock().get(session).map(|it| it.0.clone()));
    let refusal = match (inbox, body) {
        _ if request.version != VERSION => request.complete(Status::UnsupportedVersion),
        (None, _) => request.complete(Status::MissingField),
        (Some(None), _) => request.complete(Status::NoSuchResource),
        (_, Err(error)) => {
            let is_large = error.kind() == ErrorKind::TooLarge;
            let status = if is_large { Status::TooLarge } else { Status::Failed };
            request.complete(status).because(Cause::RecognizerError, Some(&error.to_string()))
        }
        (Some(Some(inbox)), Ok((_, lease))) => match inbox.try_reserve() {
            Ok(place) => {
                place.send(Command::Request(link.clone(), request, lease));
                return Ok(());
            }
            Err(TrySendError::Full(())) => request.complete(Status::InternalError),
            Err(TrySendError::Closed(())) => request.complete(Status::NoSuchResource),
        },
    };
    link.send(refusal.to_bytes());
    Ok(())
}
