//! The functions of `interfaces/tests/functions.c`.

use inexip_nl::{Evaluator, Model, Settings};

use crate::support::writer::Draft;
use crate::support::{at, explanation, functions};

fn calling(formula: &str) -> Draft {
    Draft { functions: vec!["pressure", "square", "root", "exports", "absent"], ..Draft::new(2, formula) }
}

fn model(formula: &str) -> Model {
    Model::parse(calling(formula).text().as_bytes()).unwrap()
}

#[test]
fn a_call_equals_its_formula() {
    let pairs = [
        ("f0_3 h9:heavy_gas v0 v1", "o3 o2 n2 v0 v1"),
        ("o41 f0_3 h3:air o2 v0 v1 f1_1 o0 v0 v1", "o41 o3 o2 v0 v1 o5 o0 v0 v1 n2"),
        ("o2 v0 f0_3 h3:air v1 v1", "o2 v0 o3 v1 v1"),
        ("o2 v0 f0_3 o65 o22 v0 v1 h9:heavy_gas h3:air n3 v1", "o2 v0 o3 n6 v1"),
        ("o35 o22 v0 n0 f0_3 h3:air v0 o16 v1 o2 v0 v1", "o0 o2 v0 v1 o2 n0 o0 o5 v0 n2 o5 v1 n2"),
    ];
    for (call, formula) in pairs {
        let [called, written] =
            [call, formula].map(|formula| at(&calling(formula), &[0.5, 2.0]).map(Option::unwrap));
        for (called, written) in called.iter().zip(&written) {
            // The structures may differ in their zeros and in their order.
            let [called, written] =
                [called, written].map(|values| values.iter().map(|value| value * value.abs()).sum::<f64>());
            assert!((called - written).abs() < 1e-13, "{call}: {called} and {written}");
        }
    }
}

#[test]
fn a_string_arrives_whole_or_is_refused() {
    let file = |line: &[u8]| {
        let text = calling("f0_3 h1:? v0 v1").text();
        let (before, after) = text.split_once("h1:?").unwrap();
        [before.as_bytes(), line, after.as_bytes()].concat()
    };
    // The function repeats its string when it complains.
    let cases: [(&[u8], &str); 6] = [
        ("h6:CO₂ ".as_bytes(), "CO₂ "),
        ("h4:CO₂ ".as_bytes(), "CO₂ "),
        ("h4:éé #".as_bytes(), "éé #"),
        ("h2:水🔥".as_bytes(), "水🔥"),
        (b"h3:\xE9t\xE9", "\u{fffd}t\u{fffd}"),
        (b"h3:a\nb \t# remark", "a\nb"),
    ];
    for (line, string) in cases {
        let message = explanation(&Model::parse(&file(line)).unwrap(), &[1.0, -2.0]);
        assert!(message.contains(&format!("({string} has no volume")), "{message}");
    }
    for line in ["h2:air", "h3:air#2", "h5:heavy gas", "h4:air", "h4:été", "h2:été"] {
        let refusal = Model::parse(&file(line.as_bytes())).unwrap_err().to_string();
        assert!(refusal.contains("the string does not end after"), "{line}: {refusal}");
    }
}

#[test]
fn a_library_finds_the_c_functions_in_their_places() {
    assert_eq!(at(&calling("f3_0"), &[0.0; 2])[0], Some(vec![213.0]));
}

#[test]
fn a_complaint_spoils_only_what_it_is_about() {
    let [value, gradient, ..] = at(&calling("f2_1 v0"), &[0.0; 2]);
    assert_eq!((value, gradient), (Some(vec![0.0]), None));
    assert!(explanation(&model("f2_1 v0"), &[0.0; 2]).contains("root (no slope at zero)"));
    assert!(
        explanation(&model("f0_3 h3:air v0 v1"), &[1.0, -2.0]).contains("pressure (air has no volume -2)")
    );
}

#[test]
fn a_call_that_does_not_fit_is_refused() {
    let cases = [
        ("f4_0", "absent not available"),
        ("f1_2 v0 v1", "takes 1 arguments"),
        ("f0_1 v0", "at least 3"),
        ("f1_1 h1:a", "no strings"),
    ];
    for (formula, cause) in cases {
        let error = Evaluator::new(&model(formula), &functions(), Settings::default()).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
