//! Finds in Python, by its syntax, the names and options that only Databricks has.

use std::collections::{BTreeMap, BTreeSet};

use tree_sitter::{Node, Parser};

use super::{Findings, check_magic, file_options, only_databricks};
use crate::diagnostic::{Fault, did_you_mean};
use crate::limits;

const MODULES: [&str; 3] = ["dlt", "pyspark.pipelines", "databricks.pipelines"];
const TABLE: &str = "name comment spark_conf table_properties path partition_cols cluster_by cluster_by_auto schema \
    format temporary private";
const CHANGES: &str = "target source keys sequence_by ignore_null_updates apply_as_deletes apply_as_truncates column_list \
    except_column_list stored_as_scd_type track_history_column_list track_history_except_column_list name flow_name \
    comment spark_conf once";
/// The functions that the runner has, each with its keywords.
const FUNCTIONS: [(&str, &[&str]); 9] = [
    ("table create_table materialized_view", &[TABLE, "query_function"]),
    ("view create_view temporary_view", &["query_function name comment spark_conf"]),
    (
        "create_streaming_table create_streaming_live_table create_target_table",
        &[TABLE, "expect_all expect_all_or_drop expect_all_or_fail"],
    ),
    ("create_sink", &["name format options"]),
    ("append_flow", &["target name comment spark_conf once"]),
    ("apply_changes create_auto_cdc_flow", &[CHANGES]),
    ("read read_stream readStream", &["name"]),
    ("expect expect_or_drop expect_or_fail", &["name inv"]),
    ("expect_all expect_all_or_drop expect_all_or_fail", &["expectations"]),
];
const UTILITIES: [&str; 6] = [
    "secrets.get",
    "widgets.get",
    "widgets.text",
    "widgets.dropdown",
    "widgets.combobox",
    "widgets.multiselect",
];

struct Checker<'a> {
    code: &'a str,
    /// What each imported name stands for, with `dlt` for any of the three modules.
    imports: BTreeMap<&'a str, String>,
    /// Names that the file also gives another meaning.
    rebound: BTreeSet<&'a str>,
    findings: &'a mut Findings,
}

pub fn check(code: &str, findings: &mut Findings) {
    check_magic(code, "# MAGIC", findings);
    let mut parser = Parser::new();
    let tree = parser
        .set_language(&tree_sitter_python::LANGUAGE.into())
        .ok()
        .and_then(|()| parser.parse(code, None));
    let Some(tree) = tree else { return };
    let imports = BTreeMap::from([("dbutils", "dbutils".to_owned())]);
    let mut checker = Checker { code, imports, rebound: BTreeSet::new(), findings };
    each_node(tree.root_node(), |node| checker.note_names(node));
    let mut has_syntax_fault = false;
    each_node(tree.root_node(), |node| {
        if (node.is_error() || node.is_missing()) && !std::mem::replace(&mut has_syntax_fault, true) {
            // The image's Python may be newer than this grammar.
            let fault = Fault::new(
                "this does not look like Python",
                "correct it; a `%pip` line belongs in the image",
            );
            checker.findings.warnings.push(fault.in_code(code, node.byte_range()));
        }
        checker.check(node);
    });
}

/// Without recursion, however deep the code is nested.
fn each_node<'t>(root: Node<'t>, mut visit: impl FnMut(Node<'t>)) {
    let mut cursor = root.walk();
    loop {
        visit(cursor.node());
        if cursor.goto_first_child() {
            continue;
        }
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return;
            }
        }
    }
}

fn keywords_of(function: &str) -> Option<impl Iterator<Item = &'static str> + Clone> {
    let (_, keywords) = FUNCTIONS.iter().find(|(names, _)| names.split(' ').any(|name| name == function))?;
    Some(keywords.iter().flat_map(|words| words.split_whitespace()))
}

fn as_dlt(path: String) -> String {
    let own =
        |module: &&str| path.strip_prefix(*module).filter(|rest| rest.is_empty() || rest.starts_with('.'));
    MODULES.iter().find_map(own).map(|rest| format!("dlt{rest}")).unwrap_or(path.clone())
}

impl<'a> Checker<'a> {
    fn text(&self, node: Node) -> &'a str {
        self.code.get(node.byte_range()).unwrap_or_default()
    }

    fn field(&self, node: Node, name: &str) -> &'a str {
        node.child_by_field_name(name).map_or("", |child| self.text(child))
    }

    fn refuse(&mut self, fault: Fault, node: Node) {
        if self.findings.errors.len() < limits::DIAGNOSTICS {
            self.findings.errors.push(fault.in_code(self.code, node.byte_range()));
        }
    }

    fn note_names(&mut self, node: Node) {
        match node.kind() {
            "import_statement" | "import_from_statement" => {
                let from = self.field(node, "module_name");
                for item in node.children_by_field_name("name", &mut node.walk()) {
                    let (name, alias) = match item.kind() {
                        "aliased_import" => (self.field(item, "name"), self.field(item, "alias")),
                        _ => (self.text(item), self.text(item)),
                    };
                    // `import a.b` gives the name `a`.
                    let (name, alias) = alias.split_once('.').map_or((name, alias), |(root, _)| (root, root));
                    let path =
                        as_dlt(if from.is_empty() { name.to_owned() } else { format!("{from}.{name}") });
                    self.check_name(&path, item);
                    self.imports.insert(alias, if name == "dbutils" { name.to_owned() } else { path });
                }
            }
            "assignment" | "for_statement" | "for_in_clause"
                if !self.field(node, "right").contains("DBUtils(") =>
            {
                self.rebound.insert(self.field(node, "left"));
            }
            "parameters" | "lambda_parameters" => {
                let names: Vec<_> = node.named_children(&mut node.walk()).map(|it| self.text(it)).collect();
                // Helpers are handed the real `dbutils`.
                let own = names.into_iter().filter_map(|name| name.split([':', '=']).next()).map(str::trim);
                self.rebound.extend(own.filter(|name| *name != "dbutils"));
            }
            _ => {}
        }
    }

    /// Such as `dlt.table`, for a short chain of names that starts with an imported one.
    fn path_of(&self, mut node: Node) -> Option<String> {
        let mut rest = String::new();
        for _ in 0..4 {
            if node.kind() == "identifier" {
                let root =
                    self.imports.get(self.text(node)).filter(|_| !self.rebound.contains(self.text(node)))?;
                return Some(as_dlt(format!("{root}{rest}")));
            }
            rest = format!(".{}{rest}", self.text(node.child_by_field_name("attribute")?));
            node = node.child_by_field_name("object")?;
        }
        None
    }

    fn check(&mut self, node: Node) {
        match node.kind() {
            "attribute" => {
                if let Some(path) = self.path_of(node) {
                    self.check_name(&path, node);
                }
            }
            "call" => self.check_call(node),
            "pair" => self.check_option(node.child_by_field_name("key"), node.child_by_field_name("value")),
            _ => {}
        }
    }

    fn check_name(&mut self, path: &str, node: Node) {
        let remedy = match path.split('.').collect::<Vec<_>>()[..] {
            ["dlt", function] if keywords_of(function).is_none() && !function.starts_with("__") => {
                match function {
                    "apply_changes_from_snapshot" | "create_auto_cdc_from_snapshot_flow" => {
                        "for the latest rows, read the snapshot in a materialized view".to_owned()
                    }
                    _ => did_you_mean(function, FUNCTIONS.iter().flat_map(|(names, _)| names.split(' ')))
                        .unwrap_or("see docs/from-databricks-dlt.md for what there is".to_owned()),
                }
            }
            ["dbutils", group, function] if !UTILITIES.contains(&format!("{group}.{function}").as_str()) => {
                "here `dbutils` has `secrets.get`, and `widgets` for parameters".to_owned()
            }
            _ => return,
        };
        self.refuse(only_databricks(path, &remedy), node);
    }

    fn check_call(&mut self, call: Node) {
        let (Some(function), Some(list)) =
            (call.child_by_field_name("function"), call.child_by_field_name("arguments"))
        else {
            return;
        };
        if self.field(function, "attribute") == "option" {
            self.check_option(list.named_child(0), list.named_child(1));
        }
        let path = self.path_of(function).unwrap_or_default();
        let Some(known) = path.strip_prefix("dlt.").and_then(keywords_of) else { return };
        for argument in list.named_children(&mut list.walk()).filter(|it| it.kind() == "keyword_argument") {
            let keyword = self.field(argument, "name");
            if !known.clone().any(|known| known == keyword) {
                let remedy = did_you_mean(keyword, known.clone()).unwrap_or("remove it".to_owned());
                self.refuse(only_databricks(&format!("{path}({keyword}=…)"), &remedy), argument);
            }
        }
    }

    fn check_option(&mut self, key: Option<Node>, value: Option<Node>) {
        let constant = |node: Node| match node.kind() {
            "true" | "false" => Some(self.text(node)),
            "string" if self.text(node).starts_with(['"', '\'']) => {
                Some(self.text(node).trim_matches(['"', '\'']))
            }
            _ => None,
        };
        if let Some(key) = key
            && let Some(name) = constant(key).filter(|name| name.contains('.') || *name == "badRecordsPath")
            && let Some(fault) = file_options::check(name, value.and_then(constant))
        {
            self.refuse(fault, key);
        }
    }
}
