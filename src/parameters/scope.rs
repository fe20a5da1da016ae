//! Evaluates each parameter of one run, at most once and only when something needs it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use jiff::Timestamp;
use serde_json::Value;

use super::bindings::{Binding, Bindings};
use super::computed::{Clock, Program};
use super::declaration::{Rules, pattern_cost};
use super::value::Parameter;
use super::{name, secret};
use crate::api::ParameterType;
use crate::diagnostic::{Diagnostics, Fault, Gap, Place, choices, did_you_mean, quoted};
use crate::limits;
use crate::template::{self, sql};

#[derive(Clone, Debug)]
pub enum Lookup {
    Value(Rc<Parameter>),
    Secret,
    Absent,
    /// Its fault has been reported.
    Failed,
}

/// A placeholder that fell back on its own default. That sets no parameter.
pub struct UsedDefault {
    pub name: String,
    pub type_name: String,
    pub value: Rc<Parameter>,
    pub place: Place,
}

pub struct Scope<'a> {
    pub bindings: Bindings<'a>,
    pub diagnostics: Diagnostics,
    /// Every name that a template or an expression has asked for.
    pub named: BTreeSet<String>,
    pub used_defaults: Vec<UsedDefault>,
    clock: Clock,
    rules: BTreeMap<&'a str, Rc<Rules>>,
    evaluated: HashMap<String, Lookup>,
    /// The parameters being evaluated, outermost first.
    pending: Vec<String>,
    bytes_left: Option<usize>,
    steps_left: Option<usize>,
}

impl<'a> Scope<'a> {
    /// `identity` holds the run's name, pipeline, namespace and environment.
    pub fn new(bindings: Bindings<'a>, identity: [&str; 4], clock: Clock, diagnostics: Diagnostics) -> Self {
        let zone = Parameter::String(clock.zone.iana_name().unwrap_or("UTC").to_owned());
        let times = [Parameter::Timestamp(clock.time), Parameter::Date(clock.date()), zone];
        let built_in = identity.map(|text| Parameter::String(text.to_owned())).into_iter().chain(times);
        let entry = |(name, value): (&str, Parameter)| (name.to_owned(), Lookup::Value(Rc::new(value)));
        let mut scope = Scope {
            evaluated: name::BUILT_IN.into_iter().zip(built_in).map(entry).collect(),
            bindings,
            diagnostics,
            clock,
            named: BTreeSet::new(),
            used_defaults: Vec::new(),
            rules: BTreeMap::new(),
            pending: Vec::new(),
            bytes_left: Some(limits::RUN_BYTES),
            steps_left: Some(limits::WORK_STEPS),
        };
        for (name, declaration) in scope.bindings.declarations {
            let place = Place::spec().key("parameters").key(name);
            let rules = Rules::new(declaration, &place, &mut scope.diagnostics);
            if declaration.pattern.is_some() && scope.spend_steps(pattern_cost(0), &place) {
                scope.diagnostics.check(rules.pattern(), &place.key("pattern"));
            }
            scope.rules.insert(name, Rc::new(rules));
        }
        scope
    }

    pub fn set_previous_time(&mut self, time: Timestamp) {
        self.evaluated
            .insert(name::PREVIOUS_TIME.to_owned(), Lookup::Value(Rc::new(Parameter::Timestamp(time))));
    }

    pub fn report(&mut self, fault: Fault, place: &Place) {
        self.diagnostics.push(fault.at(place));
    }

    pub fn warn(&mut self, fault: Fault, place: &Place) {
        self.diagnostics.push(fault.at(place).warning());
    }

    pub fn type_name(&self, name: &str) -> String {
        self.rules(name).type_name()
    }

    pub(super) fn scalar_kind(&self, name: &str) -> ParameterType {
        self.rules(name).scalar_kind()
    }

    /// Counts resolved bytes against the run's limit. False once it is passed.
    pub fn spend(&mut self, bytes: usize, place: &Place) -> bool {
        if let Some(left) = self.bytes_left {
            self.bytes_left = left.checked_sub(bytes);
            if self.bytes_left.is_none() {
                self.report(too_large(), place);
            }
        }
        self.bytes_left.is_some()
    }

    /// True once going on would only cost time.
    pub fn is_spent(&self) -> bool {
        self.bytes_left.is_none() || self.diagnostics.is_full()
    }

    fn spend_steps(&mut self, steps: usize, place: &Place) -> bool {
        if let Some(left) = self.steps_left {
            self.steps_left = left.checked_sub(steps);
            if self.steps_left.is_none() {
                let cause = format!(
                    "the expressions and patterns pass the limit of {} steps of work",
                    limits::WORK_STEPS
                );
                self.report(Fault::new(cause, "loop and match less, or do this work in SQL"), place);
            }
        }
        self.steps_left.is_some()
    }

    fn rules(&self, name: &str) -> Rc<Rules> {
        self.rules.get(name).cloned().unwrap_or_default()
    }

    /// Looks up a name that the text at `place` uses.
    pub(super) fn refer(&mut self, name: &str, place: &Place) -> Lookup {
        if !name::BUILT_IN.contains(&name)
            && let Err(mut fault) = name::check(name)
        {
            if name.starts_with("run.") {
                fault = Fault::new(
                    format!("there is no built-in {}", quoted(name)),
                    choices(name, name::BUILT_IN),
                );
            } else if name.starts_with("spark.") {
                fault.remedy =
                    "write `$${…}` to leave it for Spark, or use a parameter of another name".to_owned();
            }
            self.report(fault.on_text(name), place);
            return Lookup::Failed;
        }
        if !self.named.contains(name) {
            self.named.insert(name.to_owned());
        }
        self.lookup(name, place)
    }

    /// The value of `name`. `place` is where a cycle is reported.
    pub fn lookup(&mut self, name: &str, place: &Place) -> Lookup {
        if let Some(known) = self.evaluated.get(name) {
            return known.clone();
        }
        if let Err(fault) = self.check_chain(name) {
            self.report(fault.on_text(name), place);
            return Lookup::Failed;
        }
        let found = if self.bindings.is_secret(name) {
            Lookup::Secret
        } else if let Some(binding) = self.bindings.all(name).pop() {
            self.pending.push(name.to_owned());
            let value = self.evaluate(name, &binding);
            self.pending.pop();
            value.map_or(Lookup::Failed, |value| Lookup::Value(Rc::new(value)))
        } else {
            Lookup::Absent
        };
        self.evaluated.insert(name.to_owned(), found.clone());
        found
    }

    fn check_chain(&self, name: &str) -> Result<(), Fault> {
        if let Some(start) = self.pending.iter().position(|pending| pending == name) {
            let cause = format!("these values make a cycle: {} → {name}", self.pending[start..].join(" → "));
            Err(Fault::new(cause, "give one of them a value that does not use the others"))
        } else if self.pending.len() >= limits::NESTING {
            let cause =
                format!("values that use values pass the limit of {} levels of nesting", limits::NESTING);
            Err(Fault::new(cause, "shorten the chain"))
        } else {
            Ok(())
        }
    }

    fn evaluate(&mut self, name: &str, binding: &Binding) -> Option<Parameter> {
        let rules = self.rules(name);
        let value = match binding.expression() {
            Some(expression) => self.compute(expression, rules.scalar_kind(), &binding.place.key("expr"))?,
            None if binding.is_template() => self.expand_value(&binding.value, &rules, &binding.place)?,
            None => binding.value.clone(),
        };
        self.admit(name, &value, &binding.place)
    }

    /// Converts `value` to the type of `name`, and checks it.
    pub(super) fn admit(&mut self, name: &str, value: &Value, place: &Place) -> Option<Parameter> {
        let rules = self.rules(name);
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        if text.len() > limits::RUN_BYTES {
            self.spend(text.len(), place);
            return None;
        }
        let about_name =
            |fault: Fault| Fault { cause: format!("{}: {}", quoted(name), fault.cause), ..fault };
        let converted = secret::check_no_password(&text).and_then(|()| rules.convert(value));
        let parameter = self.diagnostics.check(converted.map_err(about_name), place)?;
        if !self.spend_steps(rules.cost(&parameter), place) {
            return None;
        }
        self.diagnostics.check(rules.check(&parameter).map_err(about_name), place)?;
        Some(parameter)
    }

    fn expand_value(&mut self, value: &Value, rules: &Rules, place: &Place) -> Option<Value> {
        match value {
            Value::String(text) if rules.scalar_kind() == ParameterType::Expression => {
                self.sql(text, place).map(Value::from)
            }
            // A list that is handed on whole keeps the commas inside its items.
            Value::String(text) if rules.kind == ParameterType::List => {
                self.typed(text, place).map(|typed| {
                    if let Parameter::List(_) = *typed { typed.json() } else { typed.text().into() }
                })
            }
            Value::String(text) => self.text(text, place).map(Value::from),
            Value::Array(items) => {
                let expand = |(index, item)| self.expand_value(item, rules, &place.index(index));
                items.iter().enumerate().map(expand).collect::<Vec<_>>().into_iter().collect()
            }
            other => Some(other.clone()),
        }
    }

    fn compute(&mut self, expression: &str, kind: ParameterType, place: &Place) -> Option<Value> {
        if !self.spend_steps(expression.len() * 10, place) {
            return None;
        }
        let program = self.diagnostics.check(Program::compile(expression), place)?;
        let mut inputs = BTreeMap::new();
        let mut is_whole = true;
        for (name, is_optional) in program.inputs() {
            match self.refer(name, place) {
                Lookup::Value(value) => {
                    inputs.insert(name.clone(), value);
                    continue;
                }
                Lookup::Absent if *is_optional => continue,
                Lookup::Absent => self.report_absent(name, name, place),
                Lookup::Secret => self.report(secret::misplaced(name).on_text(name), place),
                Lookup::Failed => {}
            }
            is_whole = false;
        }
        if !is_whole || !self.spend_steps(program.cost(&inputs), place) {
            return None;
        }
        let value = self.diagnostics.check(program.run(&inputs, &self.clock, kind), place)?;
        self.spend(value.to_string().len(), place).then_some(value)
    }

    /// Reports that `name` has no value, unless a source that could give it is itself at fault.
    pub fn report_absent(&mut self, name: &str, written: &str, place: &Place) {
        if !self.bindings.is_complete || self.diagnostics.is_full() {
            return;
        }
        let similar = || did_you_mean(name, self.bindings.known_names());
        let cause = format!("{} has no value", quoted(name));
        let fault = match (!self.bindings.declarations.contains_key(name)).then(similar).flatten() {
            _ if name == name::PREVIOUS_TIME => {
                Fault::new(cause, "set `runPolicy.schedule`, or give the run one with --previous-time")
            }
            Some(suggestion) => Fault::new(cause, suggestion),
            None => {
                Fault::new(cause, "set it under `values`, import it with `valuesFrom`, or give it a default")
                    .lacking(Gap::Value)
            }
        };
        self.report(fault.on_text(written), place);
    }

    /// `names`, and every name that the pipeline's own values for them use, whatever this run overrides.
    pub fn with_dependencies(&self, names: impl IntoIterator<Item = String>) -> BTreeSet<String> {
        let mut found = BTreeSet::new();
        let mut queue: Vec<String> = names.into_iter().collect();
        while let Some(name) = queue.pop() {
            if !found.contains(&name) {
                queue.extend(self.dependencies(&name));
                found.insert(name);
            }
        }
        found
    }

    fn dependencies(&self, name: &str) -> Vec<String> {
        let Some(binding) = self.bindings.own_winner(name).filter(|binding| binding.is_template()) else {
            return Vec::new();
        };
        if let Some(expression) = binding.expression() {
            let program = self.steps_left.and_then(|_| Program::compile(expression).ok());
            return program.map(|program| program.inputs().keys().cloned().collect()).unwrap_or_default();
        }
        let items = binding.value.as_array().map_or(std::slice::from_ref(&binding.value), Vec::as_slice);
        let texts = items.iter().filter_map(Value::as_str);
        match self.rules(name).scalar_kind() {
            ParameterType::Expression => texts.flat_map(sql::names).map(str::to_owned).collect(),
            _ => texts.flat_map(template::placeholders).map(|found| found.name.to_owned()).collect(),
        }
    }

    /// What a revision records of `name`: its type, and its winning value, template or CEL text.
    pub fn fingerprint(&self, name: &str) -> Value {
        let rules = self.rules(name);
        let (form, content) = match self.bindings.own_winner(name) {
            None => ("absent", Value::Null),
            Some(binding) if binding.expression().is_some() => ("computed", binding.value.clone()),
            Some(binding) if binding.is_template() && binding.value.to_string().contains('$') => {
                ("template", binding.value.clone())
            }
            // Converted, so that moving `7` from `values` to a ConfigMap changes nothing.
            Some(binding) => {
                ("value", rules.convert(&binding.value).map_or(Value::Null, |value| value.json()))
            }
        };
        serde_json::json!([rules.type_name(), form, content])
    }
}

pub fn too_large() -> Fault {
    let cause = format!("the run's resolved files pass the limit of {} KiB", limits::RUN_BYTES >> 10);
    Fault::new(cause, "keep large data in files that Spark reads, and large code in the image")
}
