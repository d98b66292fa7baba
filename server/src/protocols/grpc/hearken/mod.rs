//! Hearken's own API, `hearken.v1`.

mod convert;
mod profiles;
mod recognizer;

use std::sync::Arc;

use axum::Router;
use hearken_proto::v1::{profiles_server, recognizer_server};

use super::call::Method;
use crate::core::record::Purpose;
use crate::core::service::Service;

const PROTOCOL: &str = "grpc";
pub(super) const SERVICES: [&str; 2] =
    [recognizer_server::SERVICE_NAME, profiles_server::SERVICE_NAME];

pub(super) fn routes(service: &Service) -> Router<Arc<Service>> {
    let recognition = Method::new(Purpose::recognition(PROTOCOL));
    let profile = |call| Method::new(Purpose { protocol: PROTOCOL, profile_call: Some(call) });
    let enroll = Method { audio_field: 3, ..profile("enroll") };
    let [recognizer, store] = SERVICES;
    let methods = [
        (recognizer, "StreamingRecognize", recognition.streaming(service, recognizer::stream)),
        (recognizer, "Recognize", recognition.unary(service, recognizer::recognize)),
        (store, "Enroll", enroll.unary(service, profiles::enroll)),
        (store, "ListProfiles", profile("list").unary(service, profiles::list)),
        (store, "ExportProfile", profile("export").unary(service, profiles::export)),
        (store, "ImportProfile", profile("import").unary(service, profiles::import)),
        (store, "DeleteProfile", profile("delete").unary(service, profiles::delete)),
    ];
    methods.into_iter().fold(Router::new(), |routes, (service, name, method)| {
        routes.route(&format!("/{service}/{name}"), method)
    })
}
