//! What each path answers.

use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::{Method, Response, StatusCode};
use prometheus_client::encoding::prometheus_text;

use crate::Asker;

const SILENT: &str = "too busy to answer";

pub(crate) async fn respond(method: &Method, path: &str, asker: &Asker) -> Response<String> {
    if ![Method::GET, Method::HEAD].contains(method) {
        let mut response = line(StatusCode::METHOD_NOT_ALLOWED, "use GET");
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return response;
    }
    match path {
        // A failure here gets the process killed, which must not happen to one that is only busy.
        "/healthz" => line(StatusCode::OK, "alive"),
        "/readyz" => match asker.readiness().await.unwrap_or(Err(SILENT)) {
            Ok(()) => line(StatusCode::OK, "ready"),
            Err(cause) => line(StatusCode::SERVICE_UNAVAILABLE, cause),
        },
        "/metrics" => match asker.metrics().await {
            Some(scrape) => text(StatusCode::OK, prometheus_text::CONTENT_TYPE, scrape.into_text()),
            None => line(StatusCode::SERVICE_UNAVAILABLE, SILENT),
        },
        _ => line(StatusCode::NOT_FOUND, "the paths are /metrics, /healthz and /readyz"),
    }
}

fn line(status: StatusCode, message: &str) -> Response<String> {
    text(status, "text/plain; charset=utf-8", format!("{message}\n"))
}

fn text(status: StatusCode, content_type: &'static str, body: String) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}
