//! Finds out which part of a path comes from which value, to keep an OVERWRITE from hitting a folder further up.

use super::name;
use super::scope::{Lookup, Scope};
use crate::diagnostic::{Diagnostic, Fault, Place, quoted};
use crate::template::{self, Piece};

/// Values that use values can double at each level, even where all of them are empty.
const MOST_SPANS: usize = 1000;

struct Span {
    text: String,
    /// Unset for text that the pipeline's own templates have.
    parameter: Option<String>,
}

fn is_blank(text: &str) -> bool {
    text.split('/').all(|part| part.is_empty() || part == ".")
}

impl Scope<'_> {
    /// Whether `template` is another in each run, or on each day.
    pub fn varies_by_run(&self, template: &str) -> bool {
        self.any_varies_by_run(template::placeholders(template).map(|found| found.name))
    }

    pub fn sql_varies_by_run(&self, sql: &str) -> bool {
        self.any_varies_by_run(template::sql::names(sql))
    }

    fn any_varies_by_run<'n>(&self, names: impl Iterator<Item = &'n str>) -> bool {
        let used = self.with_dependencies(names.map(str::to_owned));
        used.contains("run.name") || name::TIMES.iter().any(|name| used.contains(*name))
    }

    /// The fault stands at the value if that is the run's own, and else at `place`.
    pub fn check_path_to_replace(&mut self, template: &str, place: &Place) -> Option<Diagnostic> {
        let mut spans = Vec::new();
        self.trace(template, place, &mut spans, &mut { MOST_SPANS });
        let path = quoted(&spans.iter().map(|span| span.text.as_str()).collect::<String>());
        if let Some(name) = self.giver_of_dots(&spans) {
            let cause =
                format!("{} puts `..` into {path}, so another folder would be replaced", quoted(&name));
            return Some(Fault::new(cause, "give a value without `..`").at(&self.runs_own(&name)?));
        }
        let name = self.blank_ending(&spans)?;
        let cause = format!(
            "{} leaves the last part of {path} empty, so all of the folder above would be replaced",
            quoted(&name)
        );
        let fault = Fault::new(cause, "give it a value, or take it out of the path");
        Some(fault.at(&self.runs_own(&name).unwrap_or(place.clone())))
    }

    fn trace(&mut self, template: &str, place: &Place, spans: &mut Vec<Span>, left: &mut usize) {
        for piece in template::parse(template) {
            let Some(fewer) = left.checked_sub(1) else { return };
            *left = fewer;
            let placeholder = match piece {
                Piece::Text(text) => {
                    spans.push(Span { text: text.to_owned(), parameter: None });
                    continue;
                }
                Piece::Placeholder(placeholder) => placeholder,
                Piece::Malformed(_) => continue,
            };
            let text = match self.lookup(placeholder.name, place) {
                Lookup::Value(value) => value.text(),
                Lookup::Absent => placeholder.default.unwrap_or(placeholder.written).to_owned(),
                Lookup::Secret | Lookup::Failed => {
                    spans.push(Span { text: placeholder.written.to_owned(), parameter: None });
                    continue;
                }
            };
            let winner = self.bindings.all(placeholder.name).pop().filter(|binding| binding.is_template());
            match winner.as_ref().and_then(|binding| binding.value.as_str()) {
                Some(inner) if inner.contains("${") => self.trace(inner, place, spans, left),
                _ => spans.push(Span { text, parameter: Some(placeholder.name.to_owned()) }),
            }
        }
    }

    /// Where this run sets `name` for itself.
    fn runs_own(&self, name: &str) -> Option<Place> {
        let mut all = self.bindings.all(name);
        let offered = self.bindings.offered.get(name).map_or(0, Vec::len);
        all.split_off(offered).pop().map(|binding| binding.place)
    }

    /// The first of `name` and the values that it is computed from whose text passes `test`.
    fn among_inputs(&mut self, name: &str, test: impl Fn(&Self, &str, &str) -> bool) -> Option<String> {
        let inputs = match self.runs_own(name) {
            Some(_) => [name.to_owned()].into(),
            None => self.with_dependencies([name.to_owned()]),
        };
        inputs.into_iter().find(|input| match self.lookup(input, &Place::spec()) {
            Lookup::Value(value) => test(self, input, &value.text()),
            _ => false,
        })
    }

    fn giver_of_dots(&mut self, spans: &[Span]) -> Option<String> {
        let path: String = spans.iter().map(|span| span.text.as_str()).collect();
        let mut dots = Vec::new();
        let mut start = 0;
        for part in path.split('/') {
            dots.extend((part == "..").then_some(start));
            start += part.len() + 1;
        }
        let mut start = 0;
        for span in spans {
            let end = start + span.text.len();
            let has_dots = dots.iter().any(|at| start < at + 2 && *at < end);
            start = end;
            if let (true, Some(name)) = (has_dots, &span.parameter)
                && let Some(giver) = self.among_inputs(name, |scope, input, text| {
                    scope.runs_own(input).is_some() && text.split('/').any(|part| part == "." || part == "..")
                })
            {
                return Some(giver);
            }
        }
        None
    }

    fn blank_ending(&mut self, spans: &[Span]) -> Option<String> {
        let blanks = spans.iter().rev().take_while(|span| is_blank(&span.text)).count();
        let (before, ending) = spans.split_at(spans.len() - blanks);
        let mut is_own_part = before.last().is_none_or(|span| span.text.ends_with('/'));
        for span in ending {
            if is_own_part && span.parameter.is_some() {
                return span.parameter.clone();
            }
            is_own_part |= span.text.ends_with('/');
        }
        // An expression cannot be taken apart, but it has the same fault if it ends where a blank value would stand.
        let computed = before.last().filter(|span| span.text.ends_with('/'))?.parameter.as_ref()?;
        self.among_inputs(computed, |_, _, text| is_blank(text))
    }
}
