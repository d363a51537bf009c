//! A resumed solve ends where the uninterrupted one does, and a bad file is left alone.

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

/// Stops after every `stride` iterations, and resumes. Returns the uninterrupted solution.
#[track_caller]
fn resumes(name: &str, settings: &str, stride: usize, mut solve: impl FnMut(&str) -> Solution) -> Solution {
    let settings = format!("{settings} checkpoint_interval=2 checkpoint_resume=auto checkpoint_file=");
    let straight = solve(&format!("{settings}{}", scratch(name)));
    assert_eq!(straight.status, Status::Solved, "{settings}: {}", straight.message);
    let settings = settings + &scratch(name);
    for limit in (0..straight.statistics.iterations).step_by(stride) {
        let stopped = solve(&format!("{settings} max_iter={limit}"));
        // A failure stands when the limit cuts short the recovery from it.
        assert!(
            matches!(stopped.status, Status::IterationLimit | Status::Infeasible),
            "{settings}: {}",
            stopped.message
        );
    }
    let resumed = solve(&settings);
    let counts = |solution: &Solution| {
        [
            solution.statistics.iterations,
            solution.statistics.gradient_evaluations,
            solution.statistics.krylov_iterations,
        ]
    };
    assert!(resumed.point == straight.point && counts(&resumed) == counts(&straight), "{settings}");
    straight
}

#[test]
fn every_method_resumes_to_the_same_bits() {
    for (settings, has_direct_steps) in [
        ("", true),
        ("mu_strategy=adaptive return_best_feasible=yes", true),
        ("mehrotra_algorithm=yes", true),
        ("hessian_approximation=limited-memory limited_memory_update_type=sr1", true),
        ("preset=paropt block_elimination=yes", true),
        ("preset=sl1qp tr_accept_step_strategy=filter", true),
        ("preset=mma", true),
        ("preset=paropt hessian_approximation=exact", false),
        ("preset=smart inexact_step_decomposition=always", false),
        ("preset=luksan-vlcek", false),
        ("preset=byrd-omojokun", false),
        ("preset=pcg2", false),
        ("preset=hestenes", false),
    ] {
        let settings = format!("tol=1e-6 {settings}");
        let solution = resumes("methods", &settings, 3, |settings| Bar::new(40).solve(settings));
        assert!(
            !has_direct_steps || solution.point == Bar::new(40).solve(&settings).point,
            "writing changes {settings}"
        );
    }
}

#[test]
fn so_do_multigrid_sparse_factors_and_restoration() {
    resumes("multigrid", "inexact_algorithm=yes", 3, |settings| Poisson::new(10).solve(settings));
    assert!(
        resumes("factors", "", 3, |settings| Poisson::new(8).solve(settings)).point
            == Poisson::new(8).solve("").point
    );
    let restoring = resumes("restoration", "", 1, |settings| {
        crate::small::Small { is_resumed: true, ..counterexample() }.solve(settings)
    });
    assert!(restoring.statistics.restoration_iterations > 0);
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
