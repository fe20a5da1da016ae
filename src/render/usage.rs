//! Settles which parameters a run has, once every template has said what it needs.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::program::Program;
use crate::diagnostic::{Fault, Origin, Place, did_you_mean, nearest, quoted};
use crate::limits;
use crate::parameters::{Binding, Lookup, Parameter, Scope, SecretSource, name, secret};

pub struct RunParameter {
    pub value: Rc<Parameter>,
    pub type_name: String,
    /// Every value that was offered, the winner last. A built-in has none.
    pub offered: Vec<Binding>,
}

pub struct Usage {
    pub parameters: BTreeMap<String, RunParameter>,
    pub secrets: BTreeMap<String, SecretSource>,
    /// The parameters that can change what the run does, whatever this run overrides.
    pub used: BTreeSet<String>,
}

/// `named` is what the plan, the files and `application` name themselves.
pub fn settle(program: &Program, named: BTreeSet<String>, scope: &mut Scope) -> Usage {
    let mut names: BTreeSet<String> = scope.bindings.written_names().into_iter().map(str::to_owned).collect();
    names.extend(scope.bindings.secrets.keys().cloned());
    if program.is_code {
        names.extend(importable_names(scope, &names));
    }
    // Only templates use the parameters of a plain plan, but code may read any of them.
    let readable = if program.can_read_parameters() { names.clone() } else { BTreeSet::new() };
    let used = scope.with_dependencies(named.into_iter().chain(readable));
    let usable = scope.with_dependencies(
        used.iter().chain(&scope.named).chain(scope.bindings.declarations.keys()).cloned(),
    );
    // After a fault, a value may only seem unused because the template that uses it was not reached.
    let was_faultless = !scope.diagnostics.has_errors();
    names.extend(accepted_run_values(program, &usable, was_faultless, scope));
    if was_faultless {
        warn_of_unused(&usable, scope);
    }

    let mut usage = Usage { parameters: BTreeMap::new(), secrets: BTreeMap::new(), used };
    for name in &names {
        scope.lookup(name, &Place::spec());
    }
    names.extend(scope.named.iter().cloned().chain(name::BUILT_IN.map(str::to_owned)));
    for name in names {
        usage.add(name, program, scope);
    }
    usage
}

impl Usage {
    fn add(&mut self, name: String, program: &Program, scope: &mut Scope) {
        let declared_at = Place::spec().key("parameters").key(&name);
        // Code cannot be searched for what it needs, so what it declares must be there.
        let is_required = program.is_code
            && scope.bindings.declarations.contains_key(&name)
            && !scope.named.contains(&name);
        let offered = scope.bindings.all(&name);
        match scope.lookup(&name, &declared_at) {
            Lookup::Value(value) => {
                let type_name = match name.as_str() {
                    "run.time" | name::PREVIOUS_TIME => "timestamp".to_owned(),
                    "run.date" => "date".to_owned(),
                    _ => scope.type_name(&name),
                };
                scope.spend(
                    name.len() + value.text().len(),
                    offered.last().map_or(&declared_at, |winner| &winner.place),
                );
                self.parameters.insert(name, RunParameter { value, type_name, offered });
            }
            Lookup::Secret => {
                let is_plain = |binding: &&Binding| *binding.place.origin() != Origin::ProcessEnvironment;
                for binding in offered.iter().filter(is_plain) {
                    scope.report(secret::plain_source(&name), &binding.place);
                }
                if scope.bindings.is_declared_plain(&name) {
                    let fault = Fault::new(
                        "it is declared `secret: false`, yet listed under `secrets`",
                        "remove one of the two",
                    );
                    scope.report(fault, &declared_at.key("secret"));
                }
                match scope.bindings.secret_source(&name) {
                    Some(source) => {
                        self.secrets.insert(name, source);
                    }
                    None if is_required && offered.is_empty() => {
                        scope.report(secret::no_source(&name).on_key(), &declared_at)
                    }
                    None => {}
                }
            }
            Lookup::Absent if is_required => scope.report_absent(&name, &name, &declared_at),
            Lookup::Absent | Lookup::Failed => {}
        }
    }
}

/// The imported keys that code gets: all but those whose name is refused or looks secret.
fn importable_names(scope: &mut Scope, written: &BTreeSet<String>) -> Vec<String> {
    let mut names = Vec::new();
    for (name, offered) in scope.bindings.offered.iter().filter(|(name, _)| !written.contains(*name)) {
        let refusal = match name::check(name) {
            Ok(()) if secret::looks_secret(name) => secret::plain_source(name),
            Ok(()) => {
                names.push(name.clone());
                continue;
            }
            Err(fault) => fault.on_key(),
        };
        let fault = Fault { cause: format!("this key is left out: {}", refusal.cause), ..refusal };
        scope.diagnostics.extend(offered.last().map(|binding| fault.at(&binding.place).warning()));
    }
    names
}

/// The names of this run's own values, without those that nothing can use.
fn accepted_run_values(
    program: &Program,
    usable: &BTreeSet<String>,
    is_sure: bool,
    scope: &mut Scope,
) -> Vec<String> {
    let mut accepted = Vec::new();
    for name in scope.bindings.overrides.values.keys() {
        let place = Place::root(Origin::RunValues).key(name);
        if scope.diagnostics.is_full() || scope.diagnostics.check(name::check(name), &place).is_none() {
            continue;
        }
        if usable.contains(name) || program.can_read_parameters() || scope.bindings.is_secret(name) {
            accepted.push(name.clone());
        } else if is_sure || nearest(name, usable.iter().map(String::as_str)).is_some() {
            scope.report(unused(name, usable), &place);
        }
    }
    accepted
}

fn warn_of_unused(usable: &BTreeSet<String>, scope: &mut Scope) {
    let bindings = &scope.bindings;
    let unused_names =
        bindings.offered.iter().filter(|(name, _)| !usable.contains(*name) && !bindings.is_secret(name));
    let written =
        unused_names.filter_map(|(name, all)| Some((name, all.iter().rfind(|one| one.is_template())?)));
    for (name, binding) in written.take(limits::DIAGNOSTICS) {
        scope.diagnostics.push(unused(name, usable).at(&binding.place).warning());
    }
}

fn unused(name: &str, usable: &BTreeSet<String>) -> Fault {
    let remedy = did_you_mean(name, usable.iter().map(String::as_str))
        .unwrap_or("remove it, or use it in a template".into());
    Fault::new(format!("nothing uses {}", quoted(name)), remedy).on_key()
}
