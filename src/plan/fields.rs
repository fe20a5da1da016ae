//! Checks and resolves the fields of one part of a plan, by the format's table.

use serde_json::Value;

use super::format::{Field, Shape};
use super::{Resolver, encoder, python};
use crate::api::ParameterType;
use crate::diagnostic::{Fault, Place, choices, quoted};
use crate::document::{Object, scalar, shape};
use crate::parameters::Parameter;

/// What quotes and punctuation add to a field in the resolved plan, roughly.
const FIELD_OVERHEAD: usize = 3;

impl Resolver<'_, '_, '_> {
    pub(super) fn check<T>(&mut self, result: Result<T, Fault>, place: &Place) -> Option<T> {
        self.scope.diagnostics.check(result, place)
    }

    pub(super) fn map<'v>(&mut self, value: &'v Value, place: &Place) -> Option<&'v Object> {
        self.check(value.as_object().ok_or_else(|| shape::wrong_type(value, "a map")), place)
    }

    /// The fields that resolve. Nested parts, `query` and `where` are left to the caller, as is `own`, a field that it has read.
    pub(super) fn record(
        &mut self,
        written: &Object,
        fields: impl IntoIterator<Item = &'static Field, IntoIter: Clone>,
        own: Option<&str>,
        place: &Place,
    ) -> Object {
        let fields = fields.into_iter();
        let mut resolved = Object::new();
        let mut explains_missing = false;
        for (name, value) in written.iter().filter(|(name, _)| Some(name.as_str()) != own) {
            let place = place.key(name);
            if self.scope.is_spent() || !self.scope.spend(name.len() + FIELD_OVERHEAD, &place) {
                break;
            }
            match fields.clone().find(|field| field.name == name) {
                Some(field) => {
                    explains_missing |= matches!(field.shape, Shape::JvmOnly(_));
                    resolved
                        .extend(self.field(value, field.shape, &place).map(|value| (name.clone(), value)));
                }
                None => {
                    let usable = fields.clone().filter(|field| !matches!(field.shape, Shape::JvmOnly(_)));
                    let names = usable.map(|field| field.name).chain(own);
                    explains_missing |= crate::diagnostic::nearest(name, names.clone()).is_some();
                    self.scope.report(shape::unknown_field(name, names), &place);
                }
            }
        }
        for field in fields.filter(|field| field.is_required && !explains_missing) {
            if !written.contains_key(field.name) {
                self.scope.report(shape::missing_field(field.name), place);
            }
        }
        resolved
    }

    pub(super) fn field(&mut self, value: &Value, shape: Shape, place: &Place) -> Option<Value> {
        match shape {
            Shape::Name => self.name(value, place).map(Value::from),
            Shape::Names => {
                self.one_or_many(value, place, |this, item, place| this.field(item, Shape::Name, place))
            }
            Shape::Text => self.text(value, place).map(Value::from),
            Shape::Texts => self.texts(value, place),
            Shape::Sql => {
                self.scalar(value, place).and_then(|sql| self.scope.sql(&sql, place)).map(Value::from)
            }
            Shape::Options => self.options(value, place),
            Shape::Integer { least } => self.integer(value, least, place),
            Shape::Width if value.is_boolean() => Some(value.clone()),
            Shape::Width => self.integer(value, 0, place),
            Shape::Boolean => self.converted(value, ParameterType::Boolean, place),
            Shape::Choice(words) => self.choice(value, words, place),
            Shape::Rows => self.list(value, place, |this, row, place| this.field(row, Shape::Params, place)),
            Shape::Params => self.map(value, place).and_then(|_| self.data(value, place)),
            Shape::Function => {
                let function = self.text(value, place)?;
                self.check(python::check_function(&function, self.files), place).map(|()| function.into())
            }
            Shape::Record(fields) => {
                self.map(value, place).map(|map| self.record(map, fields, None, place).into())
            }
            Shape::Records(fields) => {
                self.list(value, place, |this, item, place| this.field(item, Shape::Record(fields), place))
            }
            Shape::Encoder => {
                self.data(value, place).and_then(|filled| self.check(encoder::read(&filled), place))
            }
            Shape::Checks => self.checks(value, place),
            Shape::Nested(_) | Shape::DatabaseSql => None,
            Shape::JvmOnly(remedy) => {
                self.check(Err(Fault::new("this needs spark-engine's JVM classes", remedy).on_key()), place)
            }
        }
    }

    pub(super) fn scalar(&mut self, value: &Value, place: &Place) -> Option<String> {
        self.check(scalar::text_of(value).ok_or_else(|| shape::wrong_type(value, "text")), place)
    }

    pub(super) fn name(&mut self, value: &Value, place: &Place) -> Option<String> {
        let name = self.scalar(value, place)?;
        if name.contains("${") {
            let remedy = "write the name itself, and choose between pipelines with `when`";
            self.scope
                .report(Fault::new("a name that wires the plan together is not a template", remedy), place);
            return None;
        }
        self.scope.spend(name.len() + FIELD_OVERHEAD, place).then_some(name)
    }

    fn text(&mut self, value: &Value, place: &Place) -> Option<String> {
        self.scalar(value, place).and_then(|template| self.scope.text(&template, place))
    }

    fn texts(&mut self, value: &Value, place: &Place) -> Option<Value> {
        match value {
            Value::String(template) => {
                Some(self.scope.typed(template, place)?.items().iter().map(Parameter::text).collect())
            }
            _ => self.one_or_many(value, place, |this, item, place| this.field(item, Shape::Text, place)),
        }
    }

    fn converted(&mut self, value: &Value, kind: ParameterType, place: &Place) -> Option<Value> {
        let text = self.text(value, place)?;
        self.check(Parameter::parse(&text, kind), place).map(|parameter| parameter.json())
    }

    fn integer(&mut self, value: &Value, least: i64, place: &Place) -> Option<Value> {
        let integer = self.converted(value, ParameterType::Integer, place)?;
        if integer.as_i64().is_some_and(|integer| integer < least) {
            self.scope.report(
                Fault::new(format!("{integer} is too small"), format!("write {least} or more")),
                place,
            );
        }
        Some(integer)
    }

    fn choice(&mut self, value: &Value, words: &[&str], place: &Place) -> Option<Value> {
        let text = self.text(value, place)?;
        let simple = |word: &str| word.replace('_', "").to_lowercase();
        let word = words.iter().find(|word| simple(word) == simple(&text)).ok_or_else(|| {
            Fault::new(
                format!("{} is not a valid choice", quoted(&text)),
                choices(&text, words.iter().copied()),
            )
        });
        self.check(word, place).map(|word| (*word).into())
    }

    fn options(&mut self, value: &Value, place: &Place) -> Option<Value> {
        let written = self.map(value, place)?;
        let settings = self.scope.settings(written, place);
        Some(settings.into_iter().map(|(key, _, setting)| (key, Value::from(setting))).collect())
    }

    /// Data of any depth, in which a string that is exactly one placeholder keeps its type.
    fn data(&mut self, value: &Value, place: &Place) -> Option<Value> {
        if !self.scope.spend(2, place) {
            return None;
        }
        match value {
            Value::String(template) => self.scope.typed(template, place).map(|typed| typed.json()),
            Value::Array(_) => self.list(value, place, Self::data),
            Value::Object(fields) => {
                let resolve = |(key, field): (&String, &Value)| {
                    if !self.scope.spend(key.len(), place) {
                        return None;
                    }
                    Some((key.clone(), self.data(field, &place.key(key))?))
                };
                fields.iter().map(resolve).collect::<Vec<_>>().into_iter().collect()
            }
            other => Some(other.clone()),
        }
    }

    fn list(
        &mut self,
        value: &Value,
        place: &Place,
        resolve: impl Fn(&mut Self, &Value, &Place) -> Option<Value>,
    ) -> Option<Value> {
        let items = self.check(value.as_array().ok_or_else(|| shape::wrong_type(value, "a list")), place)?;
        // Collected twice, so that a fault in one item does not hide those in the next.
        let resolved: Vec<_> =
            (0..).zip(items).map(|(index, item)| resolve(self, item, &place.index(index))).collect();
        resolved.into_iter().collect()
    }

    fn one_or_many(
        &mut self,
        value: &Value,
        place: &Place,
        resolve: impl Fn(&mut Self, &Value, &Place) -> Option<Value>,
    ) -> Option<Value> {
        match value {
            Value::Array(_) => self.list(value, place, resolve),
            single => resolve(self, single, place).map(|item| vec![item].into()),
        }
    }
}
