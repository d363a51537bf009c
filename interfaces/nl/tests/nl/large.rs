//! Long sums, long chains and threads.

use fastrand::Rng;
use inexip_nl::{Evaluator, Functions, Model, Settings};

use crate::support::writer::Draft;
use crate::support::{at, bits, evaluate, random};

#[test]
fn a_million_terms_are_one_shape() {
    const TERMS: usize = 1_000_000;
    // Half of them are in a list, and half in nested additions.
    let formula = format!("{}o54 {} {}", "o0 ".repeat(TERMS / 2), TERMS / 2, "o46 v0 ".repeat(TERMS));
    let (model, functions) =
        (Model::parse(Draft::new(1, &formula).text().as_bytes()).unwrap(), Functions::default());
    let (mut evaluator, mut curvature) =
        (Evaluator::new(&model, &functions, Settings::default()).unwrap(), [0.0]);
    let counts = evaluator.counts();
    assert_eq!([counts.terms, counts.terms_in_lanes, counts.shapes], [TERMS, TERMS, 1]);
    evaluator.hessian(&[0.0], 1.0, &[], &mut curvature).unwrap();
    assert_eq!((evaluator.objective(&[0.0]), curvature), (Ok(1e6), [-1e6]));
}

#[test]
fn a_chain_of_defined_variables_may_be_narrow_or_wide() {
    const LINKS: usize = 100_000;
    // w = w + x² in each link, which is used once or twice; and a last link that is squared.
    for link in ["o0 v? o5 v0 n2", "o0 o12 2 v? o16 v? o5 v0 n2"] {
        let defined = (0..LINKS).map(|k| link.replace('?', &k.to_string())).collect();
        let [value, gradient, .., hessian] =
            at(&Draft { defined, ..Draft::new(1, &format!("o5 v{LINKS} n2")) }, &[1.0]);
        let (w, slope) = (LINKS as f64 + 1.0, 2.0 * LINKS as f64 + 1.0);
        let exact = [w * w, 2.0 * w * slope, 2.0 * slope * slope + 4.0 * w * LINKS as f64];
        assert_eq!([value, gradient, hessian], exact.map(|exact| Some(vec![exact])));
    }
    // Each link has a variable of its own, so gradients that were all carried forward would not fit in memory.
    let link = |k| {
        if k == 0 { "o5 v0 n2".into() } else { format!("o0 o12 2 v{0} o16 v{0} o5 v{k} n2", LINKS + k - 1) }
    };
    let draft = Draft {
        defined: (0..LINKS).map(link).collect(),
        ..Draft::new(LINKS, &format!("v{}", 2 * LINKS - 1))
    };
    let [_, gradient, .., hessian] = at(&draft, &[3.0; LINKS]);
    assert!(gradient == Some(vec![6.0; LINKS]) && hessian == Some(vec![2.0; LINKS]));
}

#[test]
fn a_regression_needs_no_product_for_each_entry_of_each_square() {
    // Each term adds 2 to every entry.
    let regression = |features: usize, terms: usize| {
        let sum = format!("o54 {features}{}", (0..features).map(|j| format!(" v{j}")).collect::<String>());
        Draft::new(
            features,
            &format!("o54 {terms} o2 {sum} {sum} {}", format!("o5 {sum} n2 ").repeat(terms - 1)),
        )
    };
    assert_eq!(at(&regression(40, 5), &[1.0; 40])[4], Some(vec![10.0; 40 * 41 / 2]));
    // As single products, these would be past the limit.
    let (model, functions) =
        (Model::parse(regression(1500, 250).text().as_bytes()).unwrap(), Functions::default());
    let evaluator = Evaluator::new(&model, &functions, Settings::default()).unwrap();
    assert_eq!(evaluator.hessian_structure().len(), 1500 * 1501 / 2);
}

#[test]
fn a_hessian_too_dense_to_hold_is_refused_at_once() {
    let sum: String = (0..50_000).map(|j| format!(" v{j}")).collect();
    let model = Model::parse(Draft::new(50_000, &format!("o5 o54 50000{sum} n2")).text().as_bytes()).unwrap();
    let prepare = |with_hessian| {
        Evaluator::new(&model, &Functions::default(), Settings { with_hessian, ..Settings::default() }).err()
    };
    assert!(prepare(true).unwrap().to_string().contains("the Hessian is too dense"));
    assert_eq!(prepare(false), None);
}

#[test]
fn a_hessian_that_needs_a_trial_is_planned_in_full() {
    // The square of a sum of defined variables, each twice a variable and used a second time.
    const COUNT: usize = 1300;
    let sum = format!("o54 {COUNT}{}", (COUNT..2 * COUNT).map(|j| format!(" v{j}")).collect::<String>());
    let defined = (0..COUNT).map(|j| format!("o2 n2 v{j}")).collect();
    let draft = Draft { defined, ..Draft::new(COUNT, &format!("o0 {sum} o5 {sum} n2")) };
    assert!(at(&draft, &[1.0; COUNT])[4] == Some(vec![8.0; COUNT * (COUNT + 1) / 2]));
}

#[test]
fn threads_do_not_change_a_bit() {
    let mut random = Rng::with_seed(0);
    let terms: String =
        (0..40_000).map(|k| format!(" o3 o41 v{} o0 n{} o44 v{}", k % 50, random.f64(), k % 47)).collect();
    let draft = Draft::new(50, &format!("o54 40000{terms}"));
    let (text, points) = (draft.text(), random::points(&mut random, &draft, 2));
    let [one, two, five] = [1, 2, 5].map(|threads| bits(&evaluate(text.as_bytes(), &points, threads)));
    assert!(one.iter().all(Option::is_some) && one == two && one == five);
}
