//! Distributed solves, with a thread for each rank.

use std::path::Path;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use inexip::{Distribution, Reduction, Solution, Start, Status};

use crate::bar::Bar;
use crate::checkpoints::scratch;
use crate::small::{assert_near, options};

/// An all-reduce that fails the test where MPI would hang or mix up its messages.
#[derive(Default)]
struct Meeting {
    given: Vec<(usize, Vec<f64>, Reduction)>,
    round: usize,
    result: Vec<f64>,
}

fn all_reduce(
    shared: &(Mutex<Meeting>, Condvar),
    (rank, ranks): (usize, usize),
    values: &mut [f64],
    reduction: Reduction,
) -> bool {
    let mut meeting = shared.0.lock().unwrap();
    let round = meeting.round;
    meeting.given.push((rank, values.to_vec(), reduction));
    if meeting.given.len() == ranks {
        let mut given = std::mem::take(&mut meeting.given);
        given.sort_by_key(|part| part.0);
        assert!(given.iter().all(|part| (part.1.len(), part.2) == (values.len(), reduction)));
        let combine = |a: f64, b: f64| if reduction == Reduction::Sum { a + b } else { a.max(b) };
        meeting.result =
            (0..values.len()).map(|k| given.iter().map(|part| part.1[k]).reduce(combine).unwrap()).collect();
        meeting.round += 1;
        shared.1.notify_all();
    }
    let (meeting, waited) = shared
        .1
        .wait_timeout_while(meeting, Duration::from_secs(60), |meeting| meeting.round == round)
        .unwrap();
    assert!(!waited.timed_out(), "a deadlock");
    values.copy_from_slice(&meeting.result);
    true
}

/// Each rank has the elements up to its entry of `ends`.
fn parts(ends: &[usize]) -> Vec<Bar> {
    let starts = [0].iter().chain(ends);
    starts.zip(ends).map(|(&start, &end)| Bar::part(start..end, ends[ends.len() - 1])).collect()
}

fn solve_each(parts: &mut [Bar], settings: impl Fn(usize) -> String + Sync) -> Vec<Solution> {
    let (meeting, ranks, settings) = (Arc::new((Mutex::default(), Condvar::new())), parts.len(), &settings);
    let solutions: Vec<Solution> = std::thread::scope(|scope| {
        let threads = parts.iter_mut().enumerate().map(|(rank, part)| {
            let meeting = meeting.clone();
            let place = Distribution::new(rank, ranks, 1, move |values, how| {
                all_reduce(&meeting, (rank, ranks), values, how)
            });
            let start = part.start();
            scope.spawn(move || {
                inexip::solve_distributed(part, Start::new(&start), &options(&settings(rank)), &place)
            })
        });
        threads.collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(solutions.iter().all(|solution| solution.status == solutions[0].status), "{solutions:?}");
    solutions
}

fn solve(parts: &mut [Bar], settings: &str) -> Vec<Solution> {
    solve_each(parts, |_| format!("tol=1e-6 {settings}"))
}

const METHODS: [&str; 6] = [
    "preset=paropt",
    "preset=sl1qp",
    "preset=mma",
    "hessian_approximation=limited-memory",
    "preset=paropt hessian_approximation=finite-difference-products",
    "inexact_algorithm=yes",
];

#[test]
fn every_method_finds_the_serial_optimum_even_if_the_first_rank_is_empty() {
    let best = Bar::new(12).solve("").point.unwrap();
    for settings in METHODS.into_iter().chain(["hessian_approximation=limited-memory start_with_resto=yes"]) {
        let mut parts = parts(&[0, 5, 12]);
        let solutions = solve(&mut parts, settings);
        assert_eq!(solutions[0].status, Status::Solved, "{settings}: {}", solutions[0].message);
        let points: Vec<_> = solutions.into_iter().map(|solution| solution.point.unwrap()).collect();
        assert_near(&points.iter().flat_map(|point| point.x.clone()).collect::<Vec<_>>(), &best.x, 1e-3);
        for (part, point) in parts.iter_mut().zip(&points) {
            assert!(part.error(point) < 2e-6, "{settings}");
            assert_near(
                &[point.objective, point.constraints[0], point.multipliers[0]],
                &[best.objective, best.constraints[0], best.multipliers[0]],
                1e-4,
            );
        }
    }
}

#[test]
fn a_fault_on_one_rank_at_any_call_ends_all() {
    for (settings, call) in METHODS.into_iter().flat_map(|settings| (1..16).map(move |call| (settings, call)))
    {
        let mut failing = parts(&[3, 6]);
        failing[1].failing = call..usize::MAX;
        // A method may still reach the end of its patience with trial points first.
        assert_ne!(solve(&mut failing, &format!("{settings} max_iter=9"))[0].status, Status::Solved);
        let mut panicking = parts(&[3, 6]);
        panicking[call % 2].panicking = Some(call);
        assert_eq!(
            solve(&mut panicking, settings)[0].status,
            Status::InternalError,
            "{settings}, call {call}"
        );
    }
}

#[test]
fn a_stop_a_limit_or_bad_input_on_one_rank_ends_all() {
    for settings in METHODS {
        let on_second =
            |more: &'static str| move |rank| format!("{settings} {}", if rank == 1 { more } else { "" });
        let mut stopping = parts(&[3, 6]);
        stopping[1].stop_at = Some(2);
        assert!(
            solve(&mut stopping, settings)
                .iter()
                .all(|found| (found.status, found.statistics.iterations) == (Status::UserStop, 2))
        );
        for (more, status) in [
            ("max_wall_time=1e-9", Status::WallTimeLimit),
            ("max_iter=1", Status::IterationLimit),
            ("derivative_test=first-order", Status::InvalidOption),
        ] {
            assert_eq!(
                solve_each(&mut parts(&[3, 6]), on_second(more))[0].status,
                status,
                "{settings} {more}"
            );
        }
    }
    let (mut crossed, mut unequal) = (parts(&[3, 6]), parts(&[3, 6]));
    (crossed[1].x_bounds.0[2], unequal[1].g_bounds.1[0]) = (7.0, 1.0);
    let solutions = solve(&mut crossed, METHODS[0]);
    assert!(solutions[0].status == Status::InvalidProblem && solutions[1].message.contains("x_L[2]"));
    assert!(solve(&mut unequal, METHODS[0])[0].message.contains("sides of the shared"));
    assert_eq!(
        solve_each(&mut parts(&[3, 6]), |rank| METHODS[rank].to_owned())[0].status,
        Status::InvalidOption
    );
}

#[test]
fn a_product_that_fails_or_panics_on_one_rank_ends_all() {
    for call in 1..60 {
        let (mut failing, mut panicking) = (parts(&[3, 6]), parts(&[3, 6]));
        failing.iter_mut().chain(&mut panicking).for_each(|part| part.has_products = true);
        (failing[call % 2].failing, panicking[call % 2].panicking) = (call..usize::MAX, Some(call));
        assert_ne!(solve(&mut failing, "max_iter=9")[0].status, Status::Solved);
        assert_eq!(solve(&mut panicking, "")[0].status, Status::InternalError, "call {call}");
    }
}

#[test]
fn a_time_limit_on_one_rank_leaves_no_other_in_a_product() {
    for microseconds in (1..40).map(|k| 250 * k) {
        let mut parts = parts(&[30, 60]);
        parts.iter_mut().for_each(|part| part.has_products = true);
        let limits = ["max_iter=9".to_owned(), format!("max_wall_time={microseconds}e-6")];
        let solutions = solve_each(&mut parts, |rank| limits[rank].clone());
        assert_eq!(parts[0].calls, parts[1].calls, "{:?}", solutions[0].status);
    }
}

#[test]
fn recovery_tries_another_way_on_all_ranks() {
    for settings in ["", "hessian_approximation=limited-memory"] {
        // No mix has a negative mass, and the first rank, being empty, sees no Jacobian change.
        let mut infeasible = parts(&[0, 2, 5]);
        infeasible.iter_mut().for_each(|part| part.g_bounds.1[0] = -1.0);
        for solution in solve(&mut infeasible, settings) {
            assert_eq!(solution.status, Status::Infeasible, "{settings}: {}", solution.message);
            assert!(solution.statistics.recoveries >= 1, "{settings}");
        }
    }
}

#[test]
fn methods_that_cannot_run_distributed_are_refused() {
    for settings in
        ["inexact_algorithm=no", "preset=smart", "preset=pcg2", "preset=paropt block_elimination=no"]
    {
        let solution = &solve(&mut parts(&[3, 6]), settings)[0];
        assert!(
            solution.status == Status::InvalidOption && solution.message.contains("cannot run distributed"),
            "{solution:?}"
        );
    }
}

#[test]
fn a_checkpoint_is_replaced_on_all_ranks_or_on_none() {
    for (k, method) in METHODS.into_iter().enumerate() {
        let file = scratch(&format!("ranks-{k}"));
        let run = |more: &str| {
            solve(
                &mut parts(&[4, 4, 9]),
                &format!("{method} checkpoint_file={file} checkpoint_interval=2 {more}"),
            )
        };
        let straight = run("");
        run("max_iter=2");
        let commit = std::fs::read(&file).unwrap();
        // As if the first rank had died after the others had written iteration 4.
        run("max_iter=4 checkpoint_resume=yes");
        std::fs::write(&file, &commit).unwrap();
        let resumed = run("checkpoint_resume=yes");
        assert!(
            straight.iter().zip(&resumed).all(|(a, b)| a.point == b.point && b.status == Status::Solved),
            "{method}"
        );

        std::fs::write(&file, &commit).unwrap();
        let refused = run("checkpoint_resume=yes");
        assert!(refused[0].status == Status::InvalidOption && refused[1].message.contains("does not belong"));
        assert!(std::fs::read(Path::new(&file)).unwrap() == commit);
    }
}
