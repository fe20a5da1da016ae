//! Fills in templates. Each method reports every fault in its text, and then returns `None`.

use std::collections::BTreeSet;
use std::rc::Rc;

use serde_json::Value;

use super::scope::{Lookup, Scope, UsedDefault};
use super::setting::{Part, Setting};
use super::value::Parameter;
use super::{plain_secret, secret};
use crate::diagnostic::{Fault, Focus, Place, quoted};
use crate::document::{Object, scalar, shape};
use crate::template::sql::{self, Context, SqlPiece, Writer};
use crate::template::{self, Piece, Placeholder};

enum Filled {
    Value(Rc<Parameter>),
    Secret,
}

impl Scope<'_> {
    pub fn text(&mut self, template: &str, place: &Place) -> Option<String> {
        self.parts(template, false, place).map(|plain| plain.outline())
    }

    /// Whether `template` takes a value that the pipeline vouches for with `secret: false`.
    pub fn uses_declared_plain(&self, template: &str) -> bool {
        template::placeholders(template).any(|found| self.bindings.is_declared_plain(found.name))
    }

    /// Whether `template` uses the parameter `name`, itself or through other values.
    pub fn depends_on(&self, template: &str, name: &str) -> bool {
        self.with_dependencies(template::placeholders(template).map(|found| found.name.to_owned()))
            .contains(name)
    }

    /// A string that is exactly one placeholder keeps that placeholder's type; any other is text.
    pub fn typed(&mut self, template: &str, place: &Place) -> Option<Rc<Parameter>> {
        if !self.fits(template, place) {
            return None;
        }
        match template::parse(template)[..] {
            [Piece::Placeholder(placeholder)] => {
                let value = self.fill_plain(&placeholder, place)?;
                self.spend(value.text().len(), place).then_some(value)
            }
            _ => self.text(template, place).map(|text| Rc::new(Parameter::String(text))),
        }
    }

    /// The entries of `options`, `sparkConf` or `hadoopConf` that resolve, each with its place.
    pub fn settings(&mut self, written: &Object, place: &Place) -> Vec<(String, Place, Setting)> {
        let mut settings = Vec::new();
        let mut keys = BTreeSet::new();
        for (template, value) in written {
            let place = place.key(template);
            let key = self.text(template, &place);
            let setting = self.setting(key.as_deref().unwrap_or_default(), value, &place);
            match key.zip(setting) {
                Some((key, setting)) if keys.insert(key.clone()) => settings.push((key, place, setting)),
                Some((key, _)) => {
                    let fault =
                        Fault::new(format!("two keys resolve to {}", quoted(&key)), "remove one of them");
                    self.report(fault.on_key(), &place);
                }
                None => {}
            }
        }
        settings
    }

    pub fn setting(&mut self, key: &str, value: &Value, place: &Place) -> Option<Setting> {
        let template = scalar::text_of(value).ok_or_else(|| shape::wrong_type(value, "text"));
        let template = self.diagnostics.check(template, place)?;
        let mut setting = self.parts(&template, true, place)?;
        setting.escape_for(key);
        if !self.uses_declared_plain(&template) {
            self.check_for_plain_secret(key, &setting, place)?;
        }
        Some(setting)
    }

    fn check_for_plain_secret(&mut self, key: &str, setting: &Setting, place: &Place) -> Option<()> {
        let (text, has_secret) = (setting.outline(), setting.has_secret());
        let variable =
            key.strip_prefix("spark.kubernetes.driverEnv.").or(key.strip_prefix("spark.executorEnv."));
        let is_for_kubernetes = key.starts_with("spark.kubernetes.");
        // The other settings for Kubernetes only name Secrets.
        let is_plain = match variable {
            Some(name) => plain_secret::is_in(name, &text),
            None if is_for_kubernetes => key.ends_with(".oauthToken"),
            None if has_secret && plain_secret::is_called_secret(key) => false,
            None => plain_secret::is_in(key, &text),
        };
        if !is_plain {
            return Some(());
        }
        let remedy = match variable {
            Some(_) => "give it by `envSecretKeyRefs`, or use a parameter declared `secret: false`",
            None => {
                "write the placeholder of a parameter under `secrets`, or of one declared `secret: false`"
            }
        };
        if secret::looks_secret(key) && !is_for_kubernetes {
            let cause = format!("{} looks like a secret, but its value is plain text", quoted(key));
            self.report(Fault::new(cause, remedy).focus(Focus::Secret), place);
            return None;
        }
        let cause = format!("{} seems to hold a secret, in plain text", quoted(key));
        self.warn(Fault::new(cause, remedy).focus(Focus::Secret), place);
        Some(())
    }

    pub fn sql(&mut self, template: &str, place: &Place) -> Option<String> {
        if !self.fits(template, place) {
            return None;
        }
        let mut writer = Writer::default();
        let mut is_whole = true;
        for piece in sql::scan(template) {
            is_whole &= !self.is_spent() && self.write_sql(&mut writer, piece, place).is_some();
        }
        let sql = is_whole.then(|| writer.finish())?;
        self.diagnostics.check(secret::check_no_password(&sql), place).map(|()| sql)
    }

    fn write_sql(&mut self, writer: &mut Writer, piece: SqlPiece, place: &Place) -> Option<()> {
        let length = match piece {
            SqlPiece::Template(Piece::Text(text), context) => {
                writer.text(text, context);
                text.len()
            }
            SqlPiece::Template(Piece::Malformed(fault), _) => {
                self.report(*fault, place);
                return None;
            }
            SqlPiece::Template(Piece::Placeholder(placeholder), context) => {
                let value = self.fill_plain(&placeholder, place)?;
                let written = write_placeholder(writer, placeholder.name, &value, context);
                self.diagnostics.check(written.map_err(|fault| fault.on_text(placeholder.written)), place)?
            }
            SqlPiece::Reference(name) => {
                let written = &format!("${name}");
                let literal =
                    self.fill_plain(&Placeholder { written, name, default: None, cast: None }, place)?;
                let literal = literal.sql_literal();
                writer.literal(&literal);
                literal.len()
            }
        };
        if self.spend(length, place) { Some(()) } else { None }
    }

    /// Refuses a template that is too large before any work goes into it.
    pub(super) fn fits(&mut self, template: &str, place: &Place) -> bool {
        if template.len() > crate::limits::RUN_BYTES {
            self.spend(template.len(), place);
        }
        !self.is_spent()
    }

    fn parts(&mut self, template: &str, allows_secrets: bool, place: &Place) -> Option<Setting> {
        if !self.fits(template, place) {
            return None;
        }
        let mut setting = Setting::default();
        // What a reader of the run's objects could see, without values that are declared harmless.
        let mut exposed = String::new();
        let mut is_whole = true;
        for piece in template::parse(template) {
            let (text, is_harmless) = match piece {
                _ if self.is_spent() => return None,
                Piece::Text(text) => (Some(text.to_owned()), false),
                Piece::Malformed(fault) => (self.diagnostics.check(Err(*fault), place), false),
                Piece::Placeholder(placeholder) => match self.fill(&placeholder, allows_secrets, place) {
                    Some(Filled::Secret) => {
                        setting
                            .parts
                            .push(Part::Secret { secret: placeholder.name.to_owned(), escape: None });
                        continue;
                    }
                    Some(Filled::Value(value)) => {
                        (Some(value.text()), self.bindings.is_declared_plain(placeholder.name))
                    }
                    None => (None, false),
                },
            };
            let Some(text) = text.filter(|text| self.spend(text.len(), place)) else {
                is_whole = false;
                continue;
            };
            exposed.push_str(if is_harmless { "" } else { &text });
            setting.push_text(&text);
        }
        self.diagnostics.check(secret::check_no_password(&exposed), place)?;
        is_whole.then_some(setting)
    }

    pub(super) fn fill_plain(&mut self, placeholder: &Placeholder, place: &Place) -> Option<Rc<Parameter>> {
        match self.fill(placeholder, false, place)? {
            Filled::Value(value) => Some(value),
            Filled::Secret => None,
        }
    }

    fn fill(&mut self, placeholder: &Placeholder, allows_secrets: bool, place: &Place) -> Option<Filled> {
        let Placeholder { written, name, default, cast } = *placeholder;
        let found = self.refer(name, place);
        if let Lookup::Secret = found {
            let checked =
                self.check_secret(placeholder, allows_secrets).map_err(|fault| fault.on_text(written));
            return self.diagnostics.check(checked, place).map(|()| Filled::Secret);
        }
        if default.is_some_and(is_shell_default) {
            let cause = "the default starts with `-`, as in a shell, and here the `-` is part of it";
            self.warn(Fault::new(cause, format!("write `${{{name}:word}}`")).on_text(written), place);
        }
        if default.is_some_and(|default| is_another_tools(name, default, &found)) {
            let cause = format!("this is the parameter `{name}` with a default, not Spark's `${{{name}:…}}`");
            let remedy =
                format!("write `$${{{name}:…}}` to leave it for Spark, or give the default under `values`");
            self.warn(Fault::new(cause, remedy).on_text(written), place);
        }
        let value = match (found, default) {
            (Lookup::Value(value), _) => value,
            (Lookup::Absent, Some(default)) => self.use_default(name, default, place)?,
            (Lookup::Absent, None) => {
                self.report_absent(name, written, place);
                return None;
            }
            _ => return None,
        };
        let Some(cast) = cast else { return Some(Filled::Value(value)) };
        let about_name =
            |fault: Fault| Fault { cause: format!("{}: {}", quoted(name), fault.cause), ..fault };
        let converted = value.cast(cast).map_err(|fault| about_name(fault).on_text(written));
        self.diagnostics.check(converted, place).map(|value| Filled::Value(Rc::new(value)))
    }

    fn use_default(&mut self, name: &str, default: &str, place: &Place) -> Option<Rc<Parameter>> {
        let value = Rc::new(self.admit(name, &default.into(), place)?);
        let is_known = |known: &UsedDefault| known.name == name && known.value == value;
        if self.used_defaults.len() < crate::limits::DIAGNOSTICS && !self.used_defaults.iter().any(is_known) {
            let (name, type_name) = (name.to_owned(), self.type_name(name));
            self.used_defaults.push(UsedDefault {
                name,
                type_name,
                value: value.clone(),
                place: place.clone(),
            });
        }
        Some(value)
    }

    fn check_secret(&self, placeholder: &Placeholder, allows_secrets: bool) -> Result<(), Fault> {
        let name = placeholder.name;
        if placeholder.default.is_some() {
            Err(secret::plain_source(name))
        } else if !allows_secrets {
            Err(secret::misplaced(name))
        } else if placeholder.cast.is_some_and(|cast| cast != template::Cast::String) {
            Err(Fault::new(format!("the secret {} is text", quoted(name)), format!("write `${{{name}}}`")))
        } else if self.bindings.secret_source(name).is_none() {
            Err(secret::no_source(name))
        } else {
            Ok(())
        }
    }
}

fn is_shell_default(default: &str) -> bool {
    default.starts_with('-') && !default.starts_with("--") && scalar::decimal(default).is_none()
}

/// Whether `${name:default}` is more likely a variable of Spark, Hive or log4j.
fn is_another_tools(name: &str, default: &str, found: &Lookup) -> bool {
    match name {
        "env" => default.starts_with(|c: char| c.is_ascii_uppercase()) && default == default.to_uppercase(),
        "sys" | "system" | "spark" | "sparkconf" | "hiveconf" | "hivevar" | "ctx" => {
            matches!(found, Lookup::Absent) || default.contains('.')
        }
        _ => false,
    }
}

/// Writes `${name}` as its context needs, and returns the value's length.
pub(super) fn write_placeholder(
    writer: &mut Writer,
    name: &str,
    value: &Parameter,
    context: Context,
) -> Result<usize, Fault> {
    let text = value.text();
    let is_word = || text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '.'));
    match (context, value) {
        (Context::Quoted, _) => writer.text(&sql::escape_string(&text), context),
        (Context::Backticks, _) => writer.text(&sql::escape_identifier(&text), context),
        (Context::Raw(quote), _) if text.contains(quote) => {
            let cause = format!("{} holds a {quote}, which would end the raw string", quoted(name));
            return Err(Fault::new(cause, "drop the `r` before the string"));
        }
        (Context::Raw(_) | Context::Comment, _) => writer.text(&text, context),
        (Context::Bare, Parameter::Expression(_)) => writer.expression(&text),
        (Context::Bare, _)
            if !matches!(value, Parameter::List(_)) && (is_word() || scalar::decimal(&text).is_some()) =>
        {
            writer.word(&text);
        }
        (Context::Bare, _) => {
            let cause = format!("{} is {}, which is not safe as bare SQL", quoted(name), quoted(&text));
            let remedy =
                format!("write `${name}` for a literal of its type, or `'${{{name}}}'` for a string");
            return Err(Fault::new(cause, remedy));
        }
    }
    Ok(text.len())
}
