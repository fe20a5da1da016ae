//! Finds the kubeconfig as kubectl does, and makes a client of it.

use std::env;
use std::path::PathBuf;

use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Client, Config};

use super::{oidc, proxy};
use crate::cli::args;
use crate::diagnostic::Fault;

pub async fn connect(arguments: &args::Kubeconfig) -> Result<Client, Fault> {
    let kubeconfig = match &arguments.kubeconfig {
        Some(path) => Kubeconfig::read_from(path),
        None => Kubeconfig::read(),
    };
    let loaded = match kubeconfig {
        Ok(kubeconfig) => load(kubeconfig, arguments.context.clone()).await,
        Err(error) => Err(unusable(&error)),
    };
    let Target { mut config, proxy_url } = match loaded {
        Ok(target) => target,
        Err(fault) if arguments.kubeconfig.is_some() || arguments.context.is_some() => return Err(fault),
        // In a pod, the API server is reached directly, whatever proxy is set for the world outside.
        Err(fault) => return direct(Config::incluster().map_err(|_| fault)?),
    };
    let login = oidc::Login::take(&mut config.auth_info, files(arguments));
    let client = client_of(Target { config, proxy_url })?;
    Ok(match login {
        Some(login) => login.sign_requests_of(client),
        None => client,
    })
}

/// A server, and the `proxy-url` that its kubeconfig gives it.
pub struct Target {
    config: Config,
    proxy_url: Option<String>,
}

pub async fn load(mut kubeconfig: Kubeconfig, context: Option<String>) -> Result<Target, Fault> {
    let wanted = context.as_ref().or(kubeconfig.current_context.as_ref());
    let chosen = kubeconfig.contexts.iter().find(|named| Some(&named.name) == wanted);
    let cluster_name = chosen.and_then(|named| named.context.as_ref()).map(|context| &context.cluster);
    let named = kubeconfig.clusters.iter_mut().find(|named| Some(&named.name) == cluster_name);
    // With a proxy of its own, the loader leaves the variables alone. It reads them otherwise than kubectl,
    // and its errors repeat the password.
    let cluster = named.and_then(|named| named.cluster.as_mut());
    let proxy_url = cluster.and_then(|cluster| cluster.proxy_url.replace("http://unused".to_owned()));

    let options = KubeConfigOptions { context, ..Default::default() };
    let mut config =
        Config::from_custom_kubeconfig(kubeconfig, &options).await.map_err(|error| unusable(&error))?;
    config.proxy_url = None;
    Ok(Target { config, proxy_url: proxy_url.filter(|url| !url.is_empty()) })
}

pub fn client_of(Target { config, proxy_url }: Target) -> Result<Client, Fault> {
    match proxy::choose(&config.cluster_url, proxy_url, |name| env::var(name).ok())? {
        Some(proxy) => proxy::client(&config, &proxy).map_err(|error| unusable(&error)),
        None => direct(config),
    }
}

fn direct(mut config: Config) -> Result<Client, Fault> {
    // A retry inside the client would slip past the leader's deadline for writes.
    config.default_retry = false;
    // A quiet stream's log can be silent for hours, and watches and requests have timeouts of their own.
    config.read_timeout = None;
    Client::try_from(config).map_err(|error| unusable(&error))
}

/// The files that the kubeconfig was merged from.
fn files(arguments: &args::Kubeconfig) -> Vec<PathBuf> {
    match (&arguments.kubeconfig, env::var_os("KUBECONFIG")) {
        (Some(path), _) => vec![path.clone()],
        (None, Some(paths)) if !paths.is_empty() => env::split_paths(&paths).collect(),
        (None, _) => env::home_dir().map(|home| home.join(".kube/config")).into_iter().collect(),
    }
}

fn unusable(error: &dyn std::error::Error) -> Fault {
    Fault::new(
        format!("cannot load a kubeconfig: {error}"),
        "set KUBECONFIG, or pass --kubeconfig and --context",
    )
}
