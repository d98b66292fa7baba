//! The web page: its embedded files, and the socket through which it recognizes.

mod origin;
mod socket;

use std::sync::Arc;

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::get;

use crate::core::record::Purpose;
use crate::core::service::Service;

pub(super) const PURPOSE: Purpose = Purpose::recognition("page");

/// The page loads nothing from elsewhere, and no other site may frame it.
const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// Each file's path, type and text.
const FILES: [(&str, &str, &str); 10] = [
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/page/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("/page/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/page/audio.js", SCRIPT, include_str!("assets/audio.js")),
    ("/page/main.js", SCRIPT, include_str!("assets/main.js")),
    ("/page/noise.js", SCRIPT, include_str!("assets/noise.js")),
    ("/page/plots.js", SCRIPT, include_str!("assets/plots.js")),
    ("/page/results.js", SCRIPT, include_str!("assets/results.js")),
    ("/page/stream.js", SCRIPT, include_str!("assets/stream.js")),
    ("/page/tap.js", SCRIPT, include_str!("assets/tap.js")),
];

pub(crate) fn routes() -> Router<Arc<Service>> {
    let routes = Router::new().route("/page/socket", get(socket::connect));
    FILES.into_iter().fold(routes, |routes, (path, kind, text)| {
        let headers = [
            (CONTENT_TYPE, kind),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CACHE_CONTROL, "no-cache"),
        ];
        routes.route(path, get((headers, text)))
    })
}
