//! A resumed solve ends where the uninterrupted one does, and a bad file is left alone.

#[path = "../interface/fuzzing.rs"]
mod fuzzing;

use std::fs;

use inexip::{Solution, Status};

use crate::bar::Bar;
use crate::poisson::Poisson;
use crate::small::{counterexample, hs071};

/// The name of a file in an empty directory.
pub fn scratch(name: &str) -> String {
    let folder = format!("{}/checkpoints-{name}", env!("CARGO_TARGET_TMPDIR"));
    drop(fs::remove_dir_all(&folder));
    fs::create_dir_all(&folder).unwrap();
    format!("{folder}/state")
}

/// Checks that writing changes nothing. Then stops after every `stride` iterations, and resumes. Returns the
/// uninterrupted solution and the resumed one.
#[track_caller]
fn resumed(
    name: &str,
    settings: &str,
    stride: usize,
    mut solve: impl FnMut(&str) -> Solution,
) -> [Solution; 2] {
    let plain = solve(settings);
    let settings = format!("{settings} checkpoint_interval=2 checkpoint_resume=auto checkpoint_file=");
    let straight = solve(&format!("{settings}{}", scratch(name)));
    assert_eq!(straight.status, Status::Solved, "{settings}: {}", straight.message);
    assert!(is_same(&straight, &plain), "writing changes {settings}");
    let settings = settings + &scratch(name);
    for limit in (0..straight.statistics.iterations).step_by(stride) {
        let stopped = solve(&format!("{settings} max_iter={limit}"));
        // A failure stands when the limit cuts short the recovery from it. A preconditioner that is built anew may save a step.
        assert!(
            matches!(stopped.status, Status::IterationLimit | Status::Infeasible | Status::Solved),
            "{settings}: {}",
            stopped.message
        );
    }
    [straight, solve(&settings)]
}

fn is_same(first: &Solution, second: &Solution) -> bool {
    let counts = |Solution { statistics, .. }: &Solution| {
        [statistics.iterations, statistics.gradient_evaluations, statistics.krylov_iterations]
    };
    first.point == second.point && counts(first) == counts(second)
}

#[test]
fn every_method_resumes_to_the_same_bits() {
    for settings in [
        "",
        "mu_strategy=adaptive return_best_feasible=yes",
        "mehrotra_algorithm=yes",
        "hessian_approximation=limited-memory limited_memory_update_type=sr1",
        "preset=paropt block_elimination=yes",
        "preset=sl1qp tr_accept_step_strategy=filter",
        "preset=mma",
        "preset=paropt hessian_approximation=exact",
        "inexact_algorithm=yes inexact_preconditioner=constraint inexact_step_decomposition=always",
        "inexact_algorithm=yes inexact_preconditioner=incomplete",
        "preset=luksan-vlcek",
        "preset=byrd-omojokun",
        "preset=pcg2",
        "preset=hestenes",
    ] {
        let [straight, resumed] =
            resumed("methods", &format!("tol=1e-6 {settings}"), 3, |settings| Bar::new(40).solve(settings));
        assert!(is_same(&straight, &resumed), "{settings}");
    }
}

#[test]
fn so_do_sparse_factors_and_restoration() {
    let [straight, again] = resumed("factors", "", 3, |settings| Poisson::new(8).solve(settings));
    assert!(is_same(&straight, &again));
    let [straight, again] = resumed("restoration", "", 1, |settings| {
        crate::small::Small { is_resumed: true, ..counterexample() }.solve(settings)
    });
    assert!(is_same(&straight, &again) && straight.statistics.restoration_iterations > 0);
}

/// These keep levels, orderings or factors from step to step, which the solve that resumes builds anew.
#[test]
fn preconditioners_with_a_memory_resume_to_the_same_solution() {
    for settings in [
        "inexact_algorithm=yes inexact_preconditioner=multigrid",
        "inexact_algorithm=yes inexact_preconditioner=state",
        "inexact_algorithm=yes inexact_preconditioner=last-factor",
        "preset=smart inexact_step_decomposition=always",
    ] {
        let [straight, again] = resumed("memory", settings, 3, |settings| Poisson::new(10).solve(settings));
        assert_eq!(again.status, Status::Solved);
        assert!(again.statistics.iterations <= straight.statistics.iterations + 1, "{settings}");
        let [first, second] = [straight, again].map(|solution| solution.point.unwrap().objective);
        assert!((first - second).abs() <= 1e-7 * first.abs(), "{settings}: {first} and {second}");
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_left_alone() {
    let file = scratch("refusals");
    let resuming = format!("checkpoint_file={file} checkpoint_resume=yes");
    assert!(Bar::new(9).solve(&resuming).message.contains("cannot be read"));
    Bar::new(9).solve(&format!("checkpoint_file={file} checkpoint_interval=3 max_iter=4"));
    let good = fs::read(&file).unwrap();
    let refuses = |bytes: &[u8], mut bar: Bar, more: &str, cause: &str| {
        fs::write(&file, bytes).unwrap();
        let Solution { status, message, point, .. } = bar.solve(&format!("{resuming} {more}"));
        assert!(
            status == Status::InvalidOption && point.is_none() && message.contains(cause),
            "{cause}: {message}"
        );
        assert!(fs::read(&file).unwrap() == bytes);
    };
    let flipped = |at: usize| [&good[..at], &[good[at] ^ 4], &good[at + 1..]].concat();
    (0..good.len()).step_by(97).for_each(|length| refuses(&good[..length], Bar::new(9), "", "truncated"));
    (24..good.len()).step_by(89).for_each(|at| refuses(&flipped(at), Bar::new(9), "", "corrupt"));
    refuses(&flipped(8), Bar::new(9), "", "format 5");
    refuses(b"the only copy of a thesis", Bar::new(9), "checkpoint_resume=no", "not a checkpoint");
    refuses(&good, Bar::new(10), "", "18 variables");
    refuses(&good, Bar { x_bounds: (vec![0.0; 18], vec![2.0; 18]), ..Bar::new(9) }, "", "other bounds");
    refuses(&good, Bar { loads: vec![1.0; 9], ..Bar::new(9) }, "", "other functions");
    refuses(&good, Bar::new(9), "preset=mma", "algorithm");
    refuses(&good, Bar::new(9), "mu_strategy=adaptive", "other options");
    assert!(hs071().solve(&format!("checkpoint_file={file}/below")).message.contains("cannot be written"));
}

#[test]
fn a_fresh_start_replaces_an_empty_or_damaged_checkpoint() {
    let file = scratch("replaced");
    let solve = |resume: &str| {
        Bar::new(4).solve(&format!("checkpoint_file={file} checkpoint_resume={resume}")).status
    };
    assert_eq!(solve("no"), Status::Solved);
    let good = fs::read(&file).unwrap();
    for (bytes, resume) in
        [(&[][..], "no"), (&[], "auto"), (&good[..5], "no"), (&good[..500], "no"), (&good.repeat(2), "no")]
    {
        fs::write(&file, bytes).unwrap();
        assert_eq!([solve(resume), solve("yes")], [Status::Solved; 2], "{} bytes", bytes.len());
    }
}

type Fields = Vec<(String, Vec<u64>)>;

fn fields_of(file: &[u8]) -> Fields {
    let words =
        |bytes: &[u8]| bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect::<Vec<_>>();
    let (mut body, mut fields) = (&file[40..file.len() - 8], Fields::new());
    while let Some(&[name, count]) = body.split_off(..16).map(words).as_deref() {
        let name = String::from_utf8(body.split_off(..name as usize).unwrap().to_vec()).unwrap();
        fields.push((name, words(body.split_off(..8 * count as usize).unwrap())));
    }
    fields
}

fn body_of(fields: &Fields) -> Vec<u8> {
    let bytes = |words: &[u64]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let field = |(name, words): &(String, Vec<u64>)| {
        [bytes(&[name.len() as u64, words.len() as u64]), name.clone().into_bytes(), bytes(words)].concat()
    };
    fields.iter().flat_map(field).collect()
}

/// A file with the right length and checksum, as `docs/checkpoints.md` describes them.
fn sealed(body: &[u8]) -> Vec<u8> {
    let header = [1, body.len() as u64 + 48, 1, 0].map(u64::to_le_bytes);
    let content = [b"INEXIPCK", header.as_flattened(), body].concat();
    [&content[..], &u64::from(crc32fast::hash(&content)).to_le_bytes()].concat()
}

/// A problem, options for it, and a checkpoint of its fourth iteration.
struct Sample {
    solve: fn(&str) -> Solution,
    settings: String,
    fields: Fields,
}

fn samples(file: &str) -> Vec<Sample> {
    let bar: fn(&str) -> Solution = |settings| Bar::new(4).solve(settings);
    let long_bar: fn(&str) -> Solution = |settings| Bar::new(40).solve(settings);
    let cube: fn(&str) -> Solution = |settings| Poisson::new(4).solve(settings);
    let presets =
        ["default", "paropt", "sl1qp", "mma", "smart", "luksan-vlcek", "byrd-omojokun", "pcg2", "hestenes"];
    let others = [
        (bar, "mu_strategy=adaptive return_best_feasible=yes acceptable_tol=1e3"),
        (bar, "mehrotra_algorithm=yes"),
        (bar, "hessian_approximation=limited-memory limited_memory_update_type=sr1"),
        (bar, "preset=smart inexact_step_decomposition=always"),
        (long_bar, "inexact_algorithm=no"),
        (cube, "inexact_algorithm=yes"),
    ];
    let all = presets
        .map(|preset| (bar, format!("preset={preset}")))
        .into_iter()
        .chain(others.map(|(solve, settings)| (solve, settings.to_owned())));
    all.map(|(solve, settings)| {
        solve(&format!("{settings} checkpoint_file={file} checkpoint_interval=4 max_iter=4"));
        let settings = format!(
            "{settings} checkpoint_file={file} checkpoint_resume=yes checkpoint_interval=0 max_iter=12"
        );
        assert_ne!(solve(&settings).status, Status::InvalidOption, "{settings}");
        Sample { solve, settings, fields: fields_of(&fs::read(file).unwrap()) }
    })
    .collect()
}

#[test]
fn a_nan_under_a_right_checksum_is_refused_wherever_it_counts() {
    let file = scratch("nan");
    for Sample { solve, settings, fields } in samples(&file) {
        for (k, (name, words)) in fields.iter().enumerate() {
            let is_unchecked = ["records.", "linear.budget."].iter().any(|part| name.starts_with(part));
            if !words.is_empty() && !is_unchecked {
                let mut spoilt = fields.clone();
                spoilt[k].1[words.len() / 2] = f64::NAN.to_bits();
                fs::write(&file, sealed(&body_of(&spoilt))).unwrap();
                let Solution { status, message, .. } = solve(&settings);
                assert!(
                    status == Status::InvalidOption && message.contains("is refused"),
                    "{name}, {settings}: {status:?}"
                );
            }
        }
    }
}

#[test]
fn impossible_values_under_a_right_checksum_are_refused() {
    let file = scratch("impossible");
    let samples = samples(&file);
    let Sample { solve, settings, fields } =
        samples.iter().find(|sample| sample.settings.starts_with("inexact_algorithm=no")).unwrap();
    let numbers = [
        ("state.tau", 0.0),
        ("state.mu", -1.0),
        ("state.current.gaps", 7.0),
        ("state.bounds", -3.0),
        ("model.objective_scale", 0.0),
    ];
    let integers =
        [("linear.direct.factors.value.mate", 1 << 20), ("linear.direct.factors.value.threshold", 7)];
    for (name, word) in numbers.map(|(name, value)| (name, f64::to_bits(value))).into_iter().chain(integers) {
        let mut spoilt = fields.clone();
        spoilt.iter_mut().find(|field| field.0 == name).unwrap().1[0] = word;
        fs::write(&file, sealed(&body_of(&spoilt))).unwrap();
        assert!(solve(settings).message.contains("it is corrupt"), "{name}");
    }
}

#[test]
fn damaged_checkpoints_with_a_right_checksum_end_in_a_status() {
    const NUMBERS: [f64; 12] = [
        f64::NAN,
        f64::INFINITY,
        -f64::INFINITY,
        0.0,
        1.0,
        -1.0,
        1e-30,
        1e30,
        1e-300,
        1e300,
        f64::MAX,
        -f64::MAX,
    ];
    let file = scratch("fuzz");
    let samples = samples(&file);
    fuzzing::fuzz(2000, move |random| {
        let Sample { solve, settings, fields } = random.choice(&samples).unwrap();
        let (mut fields, mut changes) = (fields.clone(), String::new());
        for _ in 0..random.usize(1..4) {
            let k = random.usize(..fields.len());
            let (name, words) = &mut fields[k];
            let (at, old) = (random.usize(..words.len().max(1)), words.first().copied().unwrap_or(0));
            let word = match random.u8(..6) {
                0 | 1 => random.choice(NUMBERS).unwrap().to_bits(),
                2 => (f64::from_bits(old) * 10f64.powi(random.i32(-20..20))).to_bits(),
                3 => random.u64(..) >> random.u8(..64),
                _ => random.u64(..12),
            };
            match random.u8(..10) {
                0 => words.resize(random.usize(..2 * words.len() + 2), word),
                1 | 2 => words.fill(word),
                _ => words.iter_mut().skip(at).take(1).for_each(|place| *place = word),
            }
            changes += &format!(" {name}={word} ({:e})", f64::from_bits(word));
        }
        let mut body = body_of(&fields);
        if random.u8(..10) == 0 {
            fuzzing::damage(&mut body, random);
        }
        let mut bytes = sealed(&body);
        if random.u8(..20) == 0 {
            fuzzing::damage(&mut bytes, random);
        }
        fs::write(&file, bytes).unwrap();
        let Solution { status, message, .. } = solve(settings);
        assert_ne!(status, Status::InternalError, "{settings}{changes}: {message}");
    });
}

/// These files were written in format 1, at iteration 4, and every later release must go on from them.
#[test]
fn stored_checkpoints_still_open() {
    for preset in ["default", "paropt", "sl1qp", "mma", "smart", "luksan-vlcek", "byrd-omojokun"] {
        let file = format!("{}/tests/solver/checkpoints/format1-{preset}", env!("CARGO_MANIFEST_DIR"));
        let mut bar = Bar::new(4);
        let solution = bar.solve(&format!(
            "preset={preset} tol=1e-6 checkpoint_file={file} checkpoint_resume=yes checkpoint_interval=0"
        ));
        assert_eq!(solution.status, Status::Solved, "{preset}: {}", solution.message);
        assert!(solution.statistics.gradient_evaluations > 4 && bar.error(&solution.point.unwrap()) < 2e-6);
    }
}
