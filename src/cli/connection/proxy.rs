//! Reaches a server through a proxy, by kubectl's rules. A proxy's URL can hold a password, so no message
//! repeats it.

use std::net::IpAddr;

use http::Uri;
use hyper::rt::{Read, Write};
use hyper_util::client::legacy::connect::proxy::{SocksV5, Tunnel};
use hyper_util::client::legacy::connect::{Connection, HttpConnector};
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use kube::client::ConfigExt;
use kube::{Client, Config};
use tower::{BoxError, Service, ServiceBuilder};

use crate::diagnostic::Fault;

/// The proxy for `server`, if it has one. `own` is the kubeconfig's, which `NO_PROXY` does not override.
pub fn choose(
    server: &Uri,
    own: Option<String>,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Option<Intercept>, Fault> {
    let either_case = |name: &str| {
        let spellings = [variable(name), variable(&name.to_lowercase())];
        spellings.into_iter().flatten().find(|value| !value.is_empty())
    };
    let name = if server.scheme_str() == Some("http") { "HTTP_PROXY" } else { "HTTPS_PROXY" };
    let (source, url) = match (own, either_case(name)) {
        (Some(url), _) => ("the kubeconfig's `proxy-url`", url),
        (None, Some(url)) if !is_exempt(server, &either_case("NO_PROXY").unwrap_or_default()) => (name, url),
        (None, _) => return Ok(None),
    };
    match Matcher::builder().all(url).build().intercept(server) {
        Some(proxy) if !matches!(proxy.uri().scheme_str(), Some("socks4" | "socks4a")) => Ok(Some(proxy)),
        _ => Err(Fault::new(
            format!("{source} is not the URL of an HTTP, HTTPS or SOCKS5 proxy"),
            "write it as `http://host:3128`, with any password percent-encoded",
        )),
    }
}

fn is_exempt(server: &Uri, no_proxy: &str) -> bool {
    let host = server.host().unwrap_or_default().trim_matches(['[', ']']);
    if host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
        return true;
    }
    // The matcher follows curl, which has no ports and no `*.`, and whose `*` leaves out addresses.
    let usual_port = if server.scheme_str() == Some("http") { 80 } else { 443 };
    let port = format!(":{}", server.port_u16().unwrap_or(usual_port));
    let mut entries = Vec::new();
    for entry in no_proxy.split(',').map(str::trim) {
        if entry == "*" {
            return true;
        }
        let entry = entry.strip_suffix(&port).unwrap_or(entry);
        entries.push(entry.trim_start_matches('*').trim_matches(['[', ']']));
    }
    Matcher::builder().all("http://any").no(entries.join(",")).build().intercept(server).is_none()
}

pub fn client(config: &Config, proxy: &Intercept) -> Result<Client, kube::Error> {
    let address = proxy.uri().clone();
    let mut plain = HttpConnector::new();
    plain.enforce_http(false);
    plain.set_connect_timeout(config.connect_timeout);
    match address.scheme_str() {
        Some("http") => through(config, tunnel(proxy, plain)),
        // The proxy's own certificate is checked against the system's authorities, not the cluster's.
        Some("https") => {
            through(config, tunnel(proxy, Config::new(address).rustls_https_connector_with_connector(plain)?))
        }
        _ => {
            let mut socks = SocksV5::new(address, plain);
            if let Some((user, password)) = proxy.raw_auth() {
                socks = socks.with_auth(user.to_owned(), password.to_owned());
            }
            through(config, socks)
        }
    }
}

fn tunnel<C>(proxy: &Intercept, connector: C) -> Tunnel<C> {
    let tunnel = Tunnel::new(proxy.uri().clone(), connector);
    match proxy.basic_auth() {
        Some(header) => tunnel.with_auth(header.clone()),
        None => tunnel,
    }
}

fn through<C>(config: &Config, connector: C) -> Result<Client, kube::Error>
where
    C: Service<Uri> + Clone + Send + Sync + 'static,
    C::Response: Connection + Read + Write + Send + Unpin,
    C::Future: Send,
    C::Error: Into<BoxError>,
{
    let transport = hyper_util::client::legacy::Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .build(config.rustls_https_connector_with_connector(connector)?);
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer()?)
        .layer(config.extra_headers_layer()?)
        .map_err(BoxError::from)
        .service(transport);
    Ok(Client::new(service, config.default_namespace.clone()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_of(server: &str, own: Option<&str>, variables: &[(&str, &str)]) -> Option<String> {
        let variable = |name: &str| variables.iter().find(|set| set.0 == name).map(|set| set.1.to_owned());
        let chosen = choose(&server.parse().unwrap(), own.map(str::to_owned), variable).unwrap();
        chosen.map(|proxy| proxy.uri().to_string())
    }

    #[test]
    fn no_proxy_means_what_it_means_to_kubectl() {
        for (server, no_proxy, is_direct) in [
            ("https://api.corp.example:6443", "corp.example", true),
            ("https://api.corp.example:6443", "other, .corp.example,", true),
            ("https://api.corp.example:6443", "*.corp.example", true),
            ("https://api.corp.example:6443", "api.corp.example:6443", true),
            ("https://api.corp.example", "api.corp.example:443", true),
            ("https://api.corp.example:6443", "api.corp.example:443", false),
            ("https://api.notcorp.example", "corp.example", false),
            ("https://10.1.2.3:6443", "10.0.0.0/8", true),
            ("https://10.1.2.3:6443", "10.2.0.0/16", false),
            ("https://10.1.2.3:6443", "*", true),
            ("https://[fd00::1]:6443", "[fd00::1]:6443", true),
            ("https://127.0.0.1:6443", "", true),
            ("https://localhost:6443", "", true),
        ] {
            let chosen = proxy_of(server, None, &[("https_proxy", "proxy:3128"), ("NO_PROXY", no_proxy)]);
            assert_eq!(
                chosen.as_deref(),
                (!is_direct).then_some("http://proxy:3128/"),
                "{server} {no_proxy}"
            );
        }
    }

    #[test]
    fn the_kubeconfigs_proxy_wins_over_every_variable() {
        let variables = [("HTTPS_PROXY", "not a URL"), ("NO_PROXY", "*")];
        let chosen = proxy_of("https://127.0.0.1", Some("socks5://user:pw@own:1080"), &variables);
        assert_eq!(chosen.as_deref(), Some("socks5://own:1080/"));
    }
}
