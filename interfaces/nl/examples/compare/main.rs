//! Compares results and times with those of the AMPL solver library: `make compare-nl FILES=...`.

#[path = "../../tests/nl/support/answers.rs"]
mod answers;
mod sizes;

use std::cell::OnceCell;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use answers::{Answers, NAMES, Point};
use inexip_nl::{Evaluator, Functions, Model, Settings};
use sizes::Sizes;

const TOLERANCE: f64 = 1e-10;
/// The first is the start. The first two are compared, and all are timed.
const POINTS: usize = 7;

/// The sum over the five functions of each one's median time.
fn seconds_per_round(answers: &Answers, worked: &[usize]) -> f64 {
    let median = |what: usize| {
        let mut seconds: Vec<_> = worked.iter().map(|&point| answers.points[point][what].seconds).collect();
        seconds.sort_by(f64::total_cmp);
        seconds.get(seconds.len() / 2).copied().unwrap_or(f64::NAN)
    };
    (0..NAMES.len()).map(median).sum()
}

/// Returns whether the results agree, and how many times as fast we read and evaluate.
fn compare(file: &Path) -> Result<(bool, [f64; 2]), inexip_nl::Error> {
    // Neither side waits for the disk.
    drop(std::fs::read(file));
    let (start, functions) = (Instant::now(), Functions::default());
    let model = Model::read(file)?;
    let mut evaluator = Evaluator::new(&model, &functions, Settings::default())?;
    let reading = start.elapsed().as_secs_f64();

    let mut random = fastrand::Rng::with_seed(1);
    let distance = |point| if point == 0 { 0.0 } else { 1e-3 };
    let points: Vec<_> =
        (0..POINTS).map(|point| Point::near_start(&model, distance(point), &mut random)).collect();
    let scratch = std::env::temp_dir().join(format!("inexip-compare-{}", std::process::id()));
    let (theirs, their_reading) = Answers::oracles(file, &points, &scratch);
    let ours = Answers::ours(&mut evaluator, &points);

    let mut worst = (0.0, "");
    for (index, point) in points.iter().enumerate().take(2) {
        let sizes = OnceCell::new();
        let size = |what, at| {
            sizes.get_or_init(|| Sizes::new(&std::fs::read_to_string(file).unwrap(), point)).of(what, at)
        };
        for (what, name) in NAMES.into_iter().enumerate() {
            let plain = ours.difference(&theirs, index, what, |_| 0.0).filter(|&plain| plain < 1e-13);
            let difference =
                plain.or_else(|| ours.difference(&theirs, index, what, |at| size(what, at))).unwrap_or(0.0);
            worst = if difference > worst.0 { (difference, name) } else { worst };
        }
    }
    let worked: Vec<_> = (0..POINTS)
        .filter(|&point| theirs.points[point].iter().all(|answer| answer.values.is_some()))
        .collect();
    let (round, their_round) = (seconds_per_round(&ours, &worked), seconds_per_round(&theirs, &worked));
    let (name, counts) = (file.file_stem().unwrap_or_default().display(), evaluator.counts());
    let gains = [their_reading / reading, their_round / round];
    println!(
        "{name:32} {:8} {:6} {:9.2} {:6.2} {:10.1} {:7.2} {:8.0e} {}",
        counts.terms,
        counts.shapes,
        1e3 * reading,
        gains[0],
        1e6 * round,
        gains[1],
        worst.0,
        worst.1
    );
    Ok((worst.0 <= TOLERANCE, gains))
}

fn main() -> Result<ExitCode, inexip_nl::Error> {
    println!("{:32}    terms shapes   read/ms   gain   round/µs    gain  largest difference", "file");
    let results =
        std::env::args_os().skip(1).map(|file| compare(file.as_ref())).collect::<Result<Vec<_>, _>>()?;
    for (k, task) in ["reading and preparing", "evaluating"].into_iter().enumerate() {
        let gains: Vec<_> =
            results.iter().map(|(_, gains)| gains[k]).filter(|gain| gain.is_finite()).collect();
        let mean = (gains.iter().map(|gain| gain.ln()).sum::<f64>() / gains.len() as f64).exp();
        println!(
            "{task}: {mean:.2} times as fast, and at least {:.2}",
            gains.into_iter().fold(f64::INFINITY, f64::min)
        );
    }
    let agreeing = results.iter().filter(|(agrees, _)| *agrees).count();
    println!("{agreeing} of {} files agree to {TOLERANCE:e}", results.len());
    Ok(if agreeing == results.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
