//! Bounds the work of an expression before it runs, since the interpreter cannot be interrupted.

use cel::IdedExpr;
use cel::common::ast::{ComprehensionExpr, Expr, LiteralValue, operators};

use super::Inputs;
use super::inputs::{children, input_name};
use crate::parameters::declaration::pattern_cost;

/// The steps that evaluating `tree` can take at most. Making one byte or one item is a step.
pub fn estimate(tree: &IdedExpr, inputs: &Inputs) -> usize {
    let mut estimate = Estimate { inputs, variables: Vec::new(), steps: 0.0 };
    estimate.visit(tree, 1.0);
    // A cast saturates, so a bound beyond any integer stays too large.
    estimate.steps as usize
}

/// Upper bounds on a value.
#[derive(Clone, Copy)]
struct Size {
    total: f64,
    items: f64,
    largest_item: f64,
}

impl Size {
    /// A value of which only the total is known.
    fn of(total: f64) -> Self {
        Size { total, items: total, largest_item: total }
    }

    fn of_list(items: impl IntoIterator<Item = f64>) -> Self {
        items.into_iter().fold(Size { total: 1.0, items: 0.0, largest_item: 1.0 }, |list, item| Size {
            total: list.total + item,
            items: list.items + 1.0,
            largest_item: list.largest_item.max(item),
        })
    }

    fn plus(self, other: Size) -> Self {
        let largest_item = self.largest_item.max(other.largest_item);
        Size { total: self.total + other.total, items: self.items + other.items, largest_item }
    }
}

struct Estimate<'a> {
    inputs: &'a Inputs,
    variables: Vec<(&'a str, Size)>,
    steps: f64,
}

impl<'a> Estimate<'a> {
    /// Bounds the value of `tree`, and counts its steps `times` over.
    fn visit(&mut self, tree: &'a IdedExpr, times: f64) -> Size {
        const STEPS_PER_NODE: f64 = 16.0;
        let size = match (input_name(&tree.expr), &tree.expr) {
            (Some(name), _) => {
                let items = self.inputs.get(&name).map(|value| value.items()).unwrap_or_default();
                Size::of_list(items.iter().map(|item| item.text().len() as f64 + 1.0))
            }
            (_, Expr::Literal(LiteralValue::String(text))) => Size::of(text.inner().len() as f64 + 1.0),
            (_, Expr::Literal(LiteralValue::Bytes(bytes))) => Size::of(bytes.inner().len() as f64 + 1.0),
            (_, Expr::Ident(name)) => self
                .variables
                .iter()
                .rfind(|(known, _)| known == name)
                .map_or(Size::of(1.0), |(_, size)| *size),
            (_, Expr::Comprehension(each)) => self.visit_loop(each, times),
            (_, expression) => {
                let parts: Vec<_> =
                    children(expression).into_iter().map(|child| self.visit(child, times)).collect();
                match expression {
                    Expr::Call(call) => self.call(&call.func_name, &parts, times),
                    _ => Size::of_list(parts.iter().map(|part| part.total)),
                }
            }
        };
        self.steps += times * (STEPS_PER_NODE + size.total);
        size
    }

    fn visit_loop(&mut self, each: &'a ComprehensionExpr, times: f64) -> Size {
        let range = self.visit(&each.iter_range, times);
        let start = self.visit(&each.accu_init, times);
        let outer_variables = self.variables.len();
        let item = Size::of(range.largest_item);
        self.variables
            .extend([&each.iter_var].into_iter().chain(&each.iter_var2).map(|name| (name.as_str(), item)));
        // The macros only ever add to their accumulator, so one round from empty bounds each round.
        self.variables.push((&each.accu_var, Size::of_list([])));
        self.visit(&each.loop_cond, times * range.items);
        let round = self.visit(&each.loop_step, times * range.items);
        self.variables.truncate(outer_variables);
        start.plus(Size {
            total: round.total * range.items,
            items: range.items,
            largest_item: round.largest_item,
        })
    }

    fn call(&mut self, function: &str, arguments: &[Size], times: f64) -> Size {
        /// The longest text that a number, a time or a duration becomes.
        const SCALAR_TEXT: f64 = 40.0;
        let all = arguments.iter().fold(Size::of(1.0), |sum, argument| sum.plus(*argument));
        match (function, arguments) {
            (operators::ADD | operators::CONDITIONAL, _) => all,
            ("replace", [text, _, new, ..]) => Size::of(text.total * (new.total + 1.0)),
            ("join", [list, separator]) => Size::of(list.total + list.items * separator.total),
            ("indexOf" | "lastIndexOf" | operators::IN, [first, second, ..]) => {
                self.steps += times * first.total * second.total / 16.0;
                Size::of(1.0)
            }
            ("matches", [text, _]) => {
                self.steps += times * pattern_cost(text.total.min(1e12) as usize) as f64;
                Size::of(1.0)
            }
            _ if function.starts_with(['_', '!', '-', '@']) => Size::of(all.total),
            // Quoting and splitting grow a value, but by no more than this.
            _ => Size::of(
                all.total * if matches!(function, "quote" | "split" | "formatDate") { 3.0 } else { 1.0 }
                    + SCALAR_TEXT,
            ),
        }
    }
}
