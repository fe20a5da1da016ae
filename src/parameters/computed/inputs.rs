//! Finds what an expression reads, before it runs.

use std::collections::BTreeMap;

use cel::IdedExpr;
use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};

use crate::diagnostic::{Fault, quoted};
use crate::limits;
use crate::parameters::declaration::compile_pattern;

/// Each name that `tree` reads, and whether `has()` tests it.
pub fn of(tree: &IdedExpr) -> Result<BTreeMap<String, bool>, Fault> {
    let mut search = Search::default();
    search.visit(tree, 0)?;
    Ok(search.inputs)
}

/// The name that `params.name`, `params['name']` or `run.name` reads.
pub fn input_name(expression: &Expr) -> Option<String> {
    let (root, field) = match expression {
        Expr::Select(select) => (&select.operand.expr, select.field.as_str()),
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == operators::INDEX => {
            (&args.first()?.expr, literal_text(args.get(1)?)?)
        }
        _ => return None,
    };
    match root {
        Expr::Ident(root) if root == "params" => Some(field.to_owned()),
        Expr::Ident(root) if root == "run" => Some(format!("run.{field}")),
        _ => None,
    }
}

pub fn children(expression: &Expr) -> Vec<&IdedExpr> {
    match expression {
        Expr::Call(call) => call.target.as_deref().into_iter().chain(&call.args).collect(),
        Expr::Comprehension(each) => {
            vec![&each.iter_range, &each.accu_init, &each.loop_cond, &each.loop_step, &each.result]
        }
        Expr::List(list) => list.elements.iter().collect(),
        Expr::Select(select) => vec![&select.operand],
        Expr::Map(map) => {
            let pairs = map.entries.iter().filter_map(|entry| match &entry.expr {
                EntryExpr::MapEntry(entry) => Some([&entry.key, &entry.value]),
                EntryExpr::StructField(_) => None,
            });
            pairs.flatten().collect()
        }
        _ => Vec::new(),
    }
}

fn literal_text(expression: &IdedExpr) -> Option<&str> {
    if let Expr::Literal(LiteralValue::String(text)) = &expression.expr { Some(text.inner()) } else { None }
}

#[derive(Default)]
struct Search<'a> {
    inputs: BTreeMap<String, bool>,
    loop_variables: Vec<&'a str>,
}

impl<'a> Search<'a> {
    fn visit(&mut self, tree: &'a IdedExpr, depth: usize) -> Result<(), Fault> {
        if depth > limits::NESTING {
            let cause = format!("the expression passes the limit of {} levels of nesting", limits::NESTING);
            return Err(Fault::new(cause, "split it into several values"));
        }
        if let Some(name) = input_name(&tree.expr) {
            *self.inputs.entry(name).or_default() |=
                matches!(&tree.expr, Expr::Select(select) if select.test);
            return Ok(());
        }
        let outer_variables = self.loop_variables.len();
        match &tree.expr {
            Expr::Ident(name) if !self.loop_variables.contains(&name.as_str()) => {
                let remedy =
                    "read a parameter as `params.name` or `params['a.b']`, and a built-in as `run.time`";
                return Err(Fault::new(format!("{} cannot stand alone", quoted(name)), remedy).on_text(name));
            }
            Expr::Struct(_) => {
                return Err(Fault::new("there are no message types here", "write a list or a map"));
            }
            Expr::Comprehension(each) => {
                self.loop_variables.extend(
                    [&each.iter_var, &each.accu_var].into_iter().chain(&each.iter_var2).map(String::as_str),
                );
                if self.loop_variables.iter().any(|name| matches!(*name, "params" | "run")) {
                    return Err(Fault::new("a loop variable hides `params` or `run`", "rename it"));
                }
            }
            Expr::Call(call) => check_call(call)?,
            _ => {}
        }
        children(&tree.expr).into_iter().try_for_each(|child| self.visit(child, depth + 1))?;
        self.loop_variables.truncate(outer_variables);
        Ok(())
    }
}

/// Refuses the calls whose cost cannot be known beforehand.
fn check_call(call: &CallExpr) -> Result<(), Fault> {
    match (call.func_name.as_str(), call.args.last().and_then(literal_text)) {
        ("format", _) => {
            let remedy = "write `.formatDate('yyyy/MM/dd')` for a date, and join text with `+`";
            Err(Fault::new("there is no function `format`", remedy).on_text("format"))
        }
        ("matches", Some(pattern)) => {
            compile_pattern(pattern)?;
            Ok(())
        }
        ("matches", None) => {
            Err(Fault::new("`matches` needs a literal pattern", "write the pattern in quotes"))
        }
        _ => Ok(()),
    }
}
