use proptest::prelude::*;

use super::*;
use crate::template::tests::seeded;

const AWKWARD: &str = r#"(['"`\\$r{}/*+;()é \n-]|--|/\*|\*/){0,16}"#;

fn contexts(sql: &str) -> Vec<Context> {
    let context = |piece| match piece {
        SqlPiece::Template(Piece::Placeholder(_), context) => Some(context),
        _ => None,
    };
    scan(sql).into_iter().filter_map(context).collect()
}

/// `sql` with `word` for each bare placeholder and `text` for every other placeholder and reference.
fn filled(sql: &str, word: &str, text: &str) -> String {
    let mut writer = Writer::default();
    for piece in scan(sql) {
        match piece {
            SqlPiece::Reference(_) => writer.literal(&format!("'{}'", escape_string(text))),
            SqlPiece::Template(Piece::Text(text), context) => writer.text(text, context),
            SqlPiece::Template(_, Context::Bare) => writer.word(word),
            SqlPiece::Template(_, Context::Backticks) => {
                writer.text(&escape_identifier("a"), Context::Backticks)
            }
            SqlPiece::Template(_, Context::Quoted) => writer.text(&escape_string(text), Context::Quoted),
            SqlPiece::Template(_, context) => writer.text("raw", context),
        }
    }
    writer.finish()
}

fn structure(sql: &str) -> Vec<(Context, bool)> {
    regions(sql).iter().filter(|r| r.context != Context::Bare).map(|r| (r.context, r.closed)).collect()
}

#[test]
fn placeholders_know_their_context() {
    use Context::*;
    let sql = r#"${a} 'it\'s ${a}' "${a:it's}" r'\' r"${a}" `${a}` /*+ h(${a}) */ car'\'${a}'"#;
    assert_eq!(contexts(sql), [Bare, Quoted, Quoted, Raw('"'), Backticks, Bare, Quoted]);
    assert_eq!(contexts("/* /* ${a} */ ${a} */ -- ${a} \\\n ${a}\n ${a}"), [Bare]);
}

#[test]
fn references_take_dots_but_no_dashes() {
    let found: Vec<_> = names("$a.b_1-$run.date, $c. $1 '$d' `$e` -- $f").collect();
    assert_eq!(found, ["a.b_1", "run.date", "c"]);
}

#[test]
fn neighbours_do_not_fuse() {
    assert_eq!(filled("1-${d}", "-5", ""), "1- -5");
    assert_eq!(filled("1-${d}-2, t_${d}.x", "", ""), "1- -2, t_.x");
    assert_eq!(filled("${p}'a', r$x$x", "r", "v"), "r 'a', r 'v' 'v'");
}

#[test]
fn a_backslash_cannot_escape_a_value() {
    let is_malformed = |piece: &SqlPiece| matches!(piece, SqlPiece::Template(Piece::Malformed(_), _));
    assert!(scan(r"'C:\${dir}'").iter().any(is_malformed));
    assert_eq!(contexts(r"'C:\\${dir}'"), [Context::Quoted]);
}

#[test]
fn expressions_stay_inside_their_parentheses() {
    for good in ["upper(c)", "a[0] || ')'", "';--'", "`a(`"] {
        assert_eq!(check_expression(good), Ok(()), "{good}");
    }
    for bad in ["", "a) or (1", "(a]", "a; drop", "a -- b", "a /* b */", "a */", "/*+ h */ a", "'a", "f("] {
        assert!(check_expression(bad).is_err(), "{bad}");
    }
}

/// The runner's scanner is held to the same list, and that list to Spark's lexer.
#[test]
fn the_shared_examples_have_their_tokens() {
    let examples = include_str!("../../../tests/fixtures/sql-tokens.json");
    for (sql, expected) in serde_json::from_str::<Vec<(String, Vec<String>)>>(examples).unwrap() {
        assert_eq!(Vec::from_iter(tokens(&sql).into_iter().map(|token| &sql[token])), expected, "{sql}");
    }
}

#[test]
fn tables_are_names_in_table_position() {
    for (sql, expected) in [
        ("select a from B, `c-d` x join e using (f) where g in (select 1 from h)", "b c-d e h"),
        ("select extract(year from day), a is distinct from b from db.t, range(3), u", "u"),
        ("with w as (select * from a), v (x) as (table b) select * from w, v order by c, d", "a b"),
        ("with a as (select * from a) select * from a", "a"),
        ("select * from (a join b on a.x = b.x), (select i, j from c) d -- from e", "a b c"),
        ("select * from a lateral view explode(m) t as k, v", "a"),
    ] {
        assert_eq!(Vec::from_iter(tables(sql)).join(" "), expected, "{sql}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn regions_cover_the_text_exactly(sql in AWKWARD) {
        prop_assert_eq!(regions(&sql).iter().map(|region| region.text).collect::<String>(), sql);
    }

    #[test]
    fn no_value_changes_the_structure_around_it(
        sql in r#"(['"`r/* \n-]|\\\\|\$\{x\}|\$x ){0,12}"#, word in "(r|-5|a\\.b|)", text in AWKWARD,
    ) {
        prop_assert_eq!(structure(&filled(&sql, &word, &text)), structure(&filled(&sql, "w", "t")));
    }

    #[test]
    fn a_checked_expression_leaves_what_follows_alone(expression in AWKWARD) {
        if check_expression(&expression).is_ok() {
            let sql = format!("({expression}) 'end'");
            prop_assert_eq!(regions(&sql).last().map(|region| region.text), Some("'end'"));
        }
    }
}
