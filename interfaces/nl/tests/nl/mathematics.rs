//! Values and derivatives, against the AMPL solver library, differences and formulas.

use fastrand::Rng;
use inexip_nl::{Evaluator, Functions, Model, Settings};

use crate::support::answers::Point;
use crate::support::writer::Draft;
use crate::support::{ALL, assert_agrees_with_oracle, at, evaluate, explanation, random};

fn point(x: &[f64]) -> Point {
    Point { x: x.to_vec(), weight: 1.0, multipliers: Vec::new() }
}

#[test]
fn random_models_agree_with_the_oracle() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let draft = random::draft(&mut random, seed % 2 == 1);
        // The oracle is itself wrong on some nested Hessians, and on some Jacobians with defined variables. The next
        // test checks those against differences of what agrees here.
        let which: &[usize] = if draft.defined.is_empty() { &[0, 1, 2, 3] } else { &[0, 2] };
        let points = random::points(&mut random, &draft, 2);
        assert!(assert_agrees_with_oracle(draft.text().as_bytes(), &points, which) >= 2, "seed {seed}");
    }
}

#[test]
fn derivatives_are_the_limits_of_differences() {
    const STEP: f64 = 1e-6;
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let draft = random::draft(&mut random, seed % 2 == 1);
        let [centre, direction] = [(); 2].map(|()| random::points(&mut random, &draft, 1).remove(0));
        let moved = |step: f64| Point {
            x: centre.x.iter().zip(&direction.x).map(|(x, d)| x + step * d).collect(),
            multipliers: centre.multipliers.clone(),
            ..centre
        };
        let answers = evaluate(draft.text().as_bytes(), &[moved(0.0), moved(STEP), moved(-STEP)], 1);
        // The Lagrangian and its gradient.
        let [(_, gradient), ahead, behind] = [0, 1, 2].map(|point| {
            let [f, g, c, jacobian, _] =
                answers.points[point].each_ref().map(|answer| answer.values.as_ref().unwrap());
            let mut gradient: Vec<_> = g.iter().map(|g| centre.weight * g).collect();
            for (&[i, j], entry) in answers.structures[0].iter().zip(jacobian) {
                gradient[j as usize] += centre.multipliers[i as usize] * entry;
            }
            (
                centre.weight * f[0] + c.iter().zip(&centre.multipliers).map(|(c, y)| c * y).sum::<f64>(),
                gradient,
            )
        });
        let assert_near = |exact: f64, ahead: f64, behind: f64| {
            let difference = (ahead - behind) / (2.0 * STEP);
            assert!(
                (exact - difference).abs() < 1e-6 * (1.0 + exact.abs()),
                "seed {seed}: {exact} and {difference}"
            );
        };
        assert_near(gradient.iter().zip(&direction.x).map(|(g, d)| g * d).sum(), ahead.0, behind.0);
        let mut product = vec![0.0; draft.variables];
        for (position, entry) in
            answers.structures[1].iter().zip(answers.points[0][4].values.as_ref().unwrap())
        {
            let [i, j] = position.map(|index| index as usize);
            product[i] += entry * direction.x[j];
            product[j] += if i == j { 0.0 } else { entry * direction.x[i] };
        }
        (0..draft.variables).for_each(|j| assert_near(product[j], ahead.1[j], behind.1[j]));
    }
}

#[test]
fn every_operator_agrees_with_the_oracle_at_its_edges() {
    let unary = [13, 14, 15, 16, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 49, 50, 51, 52, 53]
        .map(|code| format!("o{code} v0"));
    let binary = [0, 1, 2, 3, 4, 5, 6, 48].map(|code| format!("o{code} v0 v1"));
    let powers = ["n0", "n0.5", "n1.5", "n2", "n2.5", "n3", "n-1", "n-0.5", "n20"]
        .map(|exponent| format!("o5 v0 {exponent}"));
    let tests = [
        "o22 v0 v1",
        "o23 v0 v1",
        "o24 v0 v1",
        "o28 v0 v1",
        "o29 v0 v1",
        "o30 v0 v1",
        "o20 o22 v0 n0 o22 v1 n0",
    ];
    let others = [
        "o5 n2 v0",
        "o11 2 v0 v1",
        "o12 2 v0 v1",
        "o64 4 n-2 n-1 n0.5 n0 n3 n1 n-7 v0",
        "o64 2 n1 n0.5 n4 v0",
    ];
    let conditions = tests.map(|test| format!("o35 {test} o2 v0 v1 o5 v0 n3"));
    let values = [-2.5, -1.0, -0.25, 0.0, 0.5, 1.0, 2.0];
    let points: Vec<_> = values.iter().flat_map(|&a| values.map(|b| point(&[a, b]))).collect();
    for formula in [&unary[..], &binary, &powers, &conditions, &others.map(String::from)].concat() {
        let compared = std::panic::catch_unwind(|| {
            assert_agrees_with_oracle(Draft::new(2, &formula).text().as_bytes(), &points, ALL)
        });
        assert!(compared.is_ok_and(|count| count > 2 * points.len()), "{formula}");
    }
}

#[test]
fn rounding_and_counting_have_their_values() {
    let cases = [
        ("o55 v0 n-100", -12.0),
        ("o57 v0 n1", 1234.6),
        ("o57 v0 n-2", 1200.0),
        ("o58 v0 n1", 1234.5),
        ("o56 v0 n3", 1230.0),
        ("o59 3 o22 v0 n0 o29 v0 n0 o29 v0 n1", 2.0),
        ("o60 3 o13 v0 n1234 n5", 1.0),
        ("o35 o73 o22 v0 n0 o22 v0 n1 n7 n8", 7.0),
        ("o35 o62 n1 o59 1 o29 v0 n0 n7 n8", 7.0),
        ("o35 o71 3 o22 v0 n0 o29 v0 n0 o22 o43 o16 v0 n0 n7 n8", 7.0),
    ];
    for (formula, value) in cases {
        let [objective, gradient, ..] = at(&Draft::new(1, formula), &[1234.567]);
        assert_eq!((objective, gradient), (Some(vec![value]), Some(vec![0.0])), "{formula}");
    }
}

#[test]
fn a_branch_that_is_not_chosen_may_be_undefined() {
    let long_sum = format!("o54 40 {}", "o39 v0 ".repeat(40));
    for branch in
        ["o43 v0", "o2 v0 o39 o43 v0", "o35 o22 o43 v0 n1 o39 v0 n2", &long_sum, &format!("o41 {long_sum}")]
    {
        for copies in [1, 20] {
            let term = format!("o35 o29 v0 n0 {branch} o5 v0 n2 ");
            let [value, gradient, .., hessian] =
                at(&Draft::new(1, &format!("o54 {copies} {}", term.repeat(copies))), &[-3.0]);
            assert_eq!(
                [value, gradient, hessian],
                [9.0, -6.0, 2.0].map(|each| Some(vec![each * copies as f64])),
                "{branch}"
            );
        }
    }
}

#[test]
fn nothing_hides_an_undefined_number() {
    for formula in [
        "o35 o22 o43 v0 n0 n1 n2",
        "o11 2 n1 o43 v0",
        "o12 2 o39 v0 n1",
        "o5 n1 o43 v0",
        "o2 o0 v0 n1 o43 v0",
    ] {
        assert_eq!(at(&Draft::new(1, formula), &[-1.0])[0], None, "{formula}");
    }
    let [value, gradient, ..] = at(&Draft::new(1, "o5 o39 v0 n2"), &[0.0]);
    assert_eq!((value, gradient), (Some(vec![0.0]), None));
}

#[test]
fn a_term_of_weight_zero_is_absent() {
    // Variable 1 is defined as zero, and variable 2 as the logarithm.
    let terms = [
        "o2 n0 o43 v0",
        "o2 o39 v0 n-0",
        "o2 o2 n0 v0 o43 v0",
        "o2 o1 n2 n2 v2",
        "o2 v1 v2",
        "o3 n0 o0 v0 n1",
        "o41 o2 s0 o43 v0",
        "o2 n0 o43 n0",
    ];
    for term in terms {
        let formula = format!("o0 o5 v0 n2 {term}");
        let defined = vec!["n0".into(), "o43 v0".into()];
        let draft = Draft { defined, constraints: vec![formula.clone()], ..Draft::new(1, &formula) };
        assert_eq!(at(&draft, &[-1.0]), [1.0, -2.0, 1.0, -2.0, 4.0].map(|value| Some(vec![value])), "{term}");
    }
}

#[test]
fn the_logistic_function_and_the_signed_power_equal_their_formulas() {
    let pairs = [
        ("o79 o2 v0 v1", "o3 n1 o0 n1 o44 o16 o2 v0 v1"),
        ("o80 v0 v1", "o35 o22 v0 n0 o16 o5 o16 v0 v1 o5 v0 v1"),
        ("o2 v1 o80 v0 n2", "o2 v1 o2 v0 o15 v0"),
        ("o80 n-3 v1", "o16 o5 n3 v1"),
    ];
    // With 20 copies they run in vector lanes.
    for ((operator, formula), copies) in pairs.into_iter().flat_map(|pair| [(pair, 1), (pair, 20)]) {
        let draft =
            |term: &str| Draft::new(2, &format!("o54 {copies} {}", format!("{term} ").repeat(copies)));
        for x in [[-4.0, 1.5], [0.3, -0.7], [-0.5, 2.0], [0.0, 3.0]] {
            let [given, written] =
                [operator, formula].map(|term| at(&draft(term), &x).map(Option::unwrap).concat());
            assert_eq!(given.len(), written.len());
            let agree = given.iter().zip(&written).all(|(a, b)| (a - b).abs() <= 1e-13 * b.abs());
            assert!(agree, "{operator} at {x:?}: {given:?} and {written:?}");
        }
    }
    // The formula overflows on one side, and 1 - y cancels on the other.
    for (x, exact) in [(-800.0, [0.0; 3]), (50.0, [1.0, (-50f64).exp(), -(-50f64).exp()])] {
        let [value, slope, .., curvature] = at(&Draft::new(1, "o79 v0"), &[x]);
        for (found, exact) in [value, slope, curvature].into_iter().zip(exact) {
            assert!((found.unwrap()[0] - exact).abs() <= 1e-14 * exact.abs());
        }
    }
}

#[test]
fn a_failure_names_its_row_and_its_operation() {
    let cases = [
        ("o0 v0 o43 o1 v1 n3", "log(-1), where _svar[2] = 2"),
        ("o3 v1 v0", "2/0, where _svar[2] = 2"),
        ("o39 v0", "sqrt'(0), where _svar[1] = 0"),
        ("o5 v0 n1.5", "pow''(0,1.5), where _svar[1] = 0"),
    ];
    for (formula, cause) in cases {
        let draft =
            Draft { constraints: vec!["o35 v0 o43 v0 v1".into(), formula.into()], ..Draft::new(2, "v0") };
        let message = explanation(&Model::parse(draft.text().as_bytes()).unwrap(), &[0.0, 2.0]);
        assert_eq!(message, format!("Error evaluating constraint _scon[2]: can't evaluate {cause}."));
        assert_eq!(
            at(&draft, &[0.0, 2.0])[0],
            Some(vec![0.0]),
            "the objective does not fail with a constraint"
        );
    }
}

#[test]
fn shared_products_add_up_in_every_row() {
    let defined = vec!["o2 v0 v1".into(), "o2 v0 v2".into(), "o0 v3 v4".into()];
    let constraints = vec!["o2 n2 v3".into(), "o16 v5".into(), "o1 v4 o2 v0 v1".into()];
    let [.., jacobian, _] = at(&Draft { defined, constraints, ..Draft::new(3, "n0") }, &[2.0, 3.0, 5.0]);
    assert_eq!(jacobian.unwrap(), [6.0, 4.0, 0.0, -8.0, -2.0, -2.0, 2.0, -2.0, 2.0]);
}

#[test]
fn any_objective_can_be_chosen_and_the_hessian_left_out() {
    let text = Draft::new(1, "o5 v0 n2").text().replace("1 0 1 0 0", "1 0 2 0 0") + "O1 1\no5\nv0\nn3\n";
    let (model, functions) = (Model::parse(text.as_bytes()).unwrap(), Functions::default());
    assert_eq!(model.is_maximized, [false, true]);
    for (objective, value) in [(0, 4.0), (1, 8.0), (2, 0.0)] {
        let mut evaluator =
            Evaluator::new(&model, &functions, Settings { objective, with_hessian: false, threads: 1 })
                .unwrap();
        assert_eq!((evaluator.objective(&[2.0]), evaluator.hessian_structure().len()), (Ok(value), 0));
    }
}
