//! The flags that several commands have, and the parsers of their values.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueEnum};
use serde_json::Value;

use crate::api::{FullRefresh, names};
use crate::cli::Error;
use crate::diagnostic::Fault;
use crate::document::Object;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Cluster")]
pub struct Connection {
    /// The namespace, for objects that name none [default: the context's]
    #[arg(short, long, value_parser = dns_label)]
    pub namespace: Option<String>,
    #[command(flatten)]
    pub kubeconfig: Kubeconfig,
}

#[derive(Args)]
pub struct Refresh {
    /// Rebuild these tables of a declarative pipeline, and those that stream from them [default: all]
    #[arg(long, value_name = "TABLE", num_args = 0.., require_equals = true, value_delimiter = ',', value_parser = NonEmptyStringValueParser::new())]
    full_refresh: Option<Vec<String>>,
}

impl Refresh {
    pub fn wanted(&self) -> Option<FullRefresh> {
        self.full_refresh.as_ref().map(|tables| FullRefresh { tables: Some(tables.clone()) })
    }
}

#[derive(Args, Clone, Default)]
pub struct Kubeconfig {
    /// The kubeconfig context to use
    #[arg(long)]
    pub context: Option<String>,
    /// The kubeconfig file to use
    #[arg(long, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Args, Clone, Default)]
pub struct Values {
    /// A value for this run only; may be repeated
    #[arg(short = 'P', long = "parameter", value_name = "NAME=VALUE")]
    parameters: Vec<String>,
}

impl Values {
    /// Checked here and not by clap, whose message would repeat what may be a password.
    pub fn parse(&self) -> Result<Object, Error> {
        let pair = |text: &String| match text.split_once('=') {
            Some((name, value)) => Ok((name.to_owned(), Value::from(value))),
            None => Err(Error::Usage(Fault::new("a -P has no `=`", "write `-P name=value`"))),
        };
        self.parameters.iter().map(pair).collect()
    }
}

pub fn dns_label(text: &str) -> Result<String, &'static str> {
    names::is_dns_label(text)
        .then(|| text.to_owned())
        .ok_or("use at most 63 lower-case letters, digits and `-`")
}

pub fn object_name(text: &str) -> Result<String, &'static str> {
    names::is_object_name(text).then(|| text.to_owned()).ok_or("use lower-case letters, digits, `-` and `.`")
}
