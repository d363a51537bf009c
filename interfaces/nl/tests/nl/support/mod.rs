//! What the tests share.

pub mod answers;
pub mod random;
pub mod writer;

use std::path::PathBuf;

use answers::{Answers, NAMES, Point};
use inexip_nl::{Evaluator, Functions, Model, Settings};
use writer::Draft;

/// The indices of all five results.
pub const ALL: &[usize] = &[0, 1, 2, 3, 4];

/// A path that no other test uses.
pub fn scratch() -> PathBuf {
    let thread = std::thread::current();
    let name = format!("{}-{}.nl", thread.name().unwrap_or("main").replace(':', "-"), std::process::id());
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// Those of `interfaces/tests/functions.c`.
pub fn functions() -> Functions {
    let mut functions = Functions::default();
    functions
        .load(std::env::var("NL_FUNCTIONS").expect("NL_FUNCTIONS is set by `make test-nl`").as_ref())
        .unwrap();
    functions
}

pub fn evaluate(file: &[u8], points: &[Point], threads: usize) -> Answers {
    let (model, functions) = (Model::parse(file).unwrap(), functions());
    Answers::ours(
        &mut Evaluator::new(&model, &functions, Settings { threads, ..Settings::default() }).unwrap(),
        points,
    )
}

/// All five results of a model at `x`, with unit weights.
pub fn at(draft: &Draft, x: &[f64]) -> [Option<Vec<f64>>; 5] {
    let point = Point { x: x.to_vec(), weight: 1.0, multipliers: vec![1.0; draft.constraints.len()] };
    evaluate(draft.text().as_bytes(), &[point], 1).points.remove(0).map(|answer| answer.values)
}

pub fn bits(answers: &Answers) -> Vec<Option<Vec<u64>>> {
    let bits = |values: &Vec<f64>| values.iter().map(|value| value.to_bits()).collect();
    answers.points.iter().flatten().map(|answer| answer.values.as_ref().map(bits)).collect()
}

/// Compares the results `which` with the AMPL solver library wherever that does not fail, and returns how often that was.
pub fn assert_agrees_with_oracle(file: &[u8], points: &[Point], which: &[usize]) -> usize {
    let (path, ours) = (scratch(), evaluate(file, points, 1));
    std::fs::write(&path, file).unwrap();
    let (theirs, _) = Answers::oracles(&path, points, &path);
    let cases = (0..points.len()).flat_map(|point| which.iter().map(move |&what| (point, what)));
    let compare = |&(point, what): &(usize, usize)| {
        let Some(difference) = ours.difference(&theirs, point, what, |_| 1.0) else { return false };
        assert!(
            difference < 1e-10,
            "the {} of {} at {:?} differs by {difference:e}",
            NAMES[what],
            path.display(),
            points[point].x
        );
        true
    };
    let compared = cases.filter(compare).count();
    std::fs::remove_file(path).unwrap();
    compared
}

/// Why the first of the five results that fails at `x` does so.
pub fn explanation(model: &Model, x: &[f64]) -> String {
    let functions = functions();
    let mut evaluator = Evaluator::new(model, &functions, Settings::default()).unwrap();
    let (mut rows, mut gradient) = (vec![1.0; model.duals.len()], x.to_vec());
    let mut jacobian = vec![0.0; evaluator.jacobian_structure().len()];
    let mut hessian = vec![0.0; evaluator.hessian_structure().len()];
    let result = evaluator
        .objective(x)
        .and_then(|_| evaluator.gradient(x, &mut gradient))
        .and_then(|()| evaluator.constraints(x, &mut rows))
        .and_then(|()| evaluator.jacobian(x, &mut jacobian))
        .and_then(|()| evaluator.hessian(x, 1.0, &vec![1.0; rows.len()], &mut hessian));
    evaluator.explain(result.unwrap_err())
}
