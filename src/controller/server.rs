//! `/healthz`, `/readyz` and `/metrics`.

use std::convert::Infallible;
use std::time::Duration;

use futures::StreamExt;
use http::{HeaderValue, Request, Response, StatusCode, header};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

use super::Operator;

const CONNECTIONS_AT_ONCE: usize = 256;
const PATIENCE: Duration = Duration::from_secs(5);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub async fn serve(listener: TcpListener, operator: &Operator) {
    let connections = futures::stream::poll_fn(|context| listener.poll_accept(context).map(Some));
    let handle = async |accepted: std::io::Result<(TcpStream, _)>| match accepted {
        Ok((stream, _)) => {
            let service =
                service_fn(|request| std::future::ready(Ok::<_, Infallible>(respond(&request, operator))));
            let exchange =
                http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
            // A client that stalls or hangs up is its own problem.
            let _ = tokio::time::timeout(PATIENCE, exchange).await;
        }
        Err(_) => tokio::time::sleep(PATIENCE).await,
    };
    connections.for_each_concurrent(CONNECTIONS_AT_ONCE, handle).await;
}

fn respond<Body>(request: &Request<Body>, operator: &Operator) -> Response<String> {
    let plain = |status, text: &str| (status, "text/plain", format!("{text}\n"));
    let (status, content_type, body) = match request.uri().path() {
        "/healthz" => plain(StatusCode::OK, "ok"),
        // A standby is ready too, or a rolling update could never finish.
        "/readyz" if operator.queue.is_open() || operator.metrics.is_standing_by() => {
            plain(StatusCode::OK, "ok")
        }
        "/readyz" => plain(StatusCode::SERVICE_UNAVAILABLE, "the watches have not listed their objects yet"),
        "/metrics" => {
            match operator.metrics.encode(operator.cache.borrow().pipelines.len(), operator.queue.depth()) {
                Ok(text) => (StatusCode::OK, OPEN_METRICS, text),
                Err(_) => plain(StatusCode::INTERNAL_SERVER_ERROR, "the metrics cannot be encoded"),
            }
        }
        _ => plain(StatusCode::NOT_FOUND, "try /healthz, /readyz or /metrics"),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}
