use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// The same cases on every run, so that a failure can be repeated.
pub fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(20),
        failure_persistence: None,
        ..Default::default()
    }
}

fn shown(template: &str) -> String {
    let show = |piece| match piece {
        Piece::Text(text) => text.to_owned(),
        Piece::Placeholder(p) => format!("<{:?} {} {:?}>", p.cast, p.name, p.default),
        Piece::Malformed(fault) => format!("<{}>", fault.cause),
    };
    parse(template).into_iter().map(show).collect()
}

/// `text`, written as a template that stands for it.
fn escaped(text: &str) -> String {
    let double_dollars = |part: &str| match part.strip_suffix('{') {
        Some(before) => format!("{before}{}{{", &before[before.trim_end_matches('$').len()..]),
        None => part.to_owned(),
    };
    text.split_inclusive('{').map(double_dollars).collect()
}

#[test]
fn every_form_is_read() {
    for (template, expected) in [
        ("${a}/${b.c-d:x:y}", r#"<None a None>/<None b.c-d Some("x:y")>"#),
        (
            "${n:rows:5}${b:on}${s:id:}",
            r#"<Some(Number) rows Some("5")><Some(Boolean) on None><Some(String) id None>"#,
        ),
        ("$${a} $$${a} $$$${a} $a $$ 5$", "${a} $<None a None> $${a} $a $$ 5$"),
        ("${} ${now()}", "<this placeholder has no name> <a placeholder cannot call a function>"),
        ("${a:${b}}|${a:{b}}|", "<placeholders do not nest>|<a default cannot hold braces>|"),
        ("x ${unclosed", "x <this placeholder is not closed>"),
    ] {
        assert_eq!(shown(template), expected);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_can_be_written_literally(text in "[${}:aé ]{0,24}") {
        prop_assert_eq!(shown(&escaped(&text)), text);
    }

    #[test]
    fn a_placeholder_is_found_between_any_texts(
        before in "([${}a ]{0,8}x)?", name in "[a-z_][a-z0-9_.-]{1,8}", default in "[^{}]{1,8}", after in "[${}a]{0,8}",
    ) {
        let template = format!("{}${{{name}:{default}}}{}", escaped(&before), escaped(&after));
        prop_assert_eq!(shown(&template), format!("{before}<None {name} Some({default:?})>{after}"));
    }

    #[test]
    fn a_found_placeholder_reads_the_same_alone(template in "([${}:snb(é]|\\$\\{a){0,16}") {
        for placeholder in placeholders(&template) {
            prop_assert_eq!(parse(placeholder.written), [Piece::Placeholder(placeholder)]);
        }
    }
}
