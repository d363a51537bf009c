//! Warm starts along two sequences of related problems, with no option but `warm_start_init_point=yes`.

use fastrand::Rng;
use inexip::{Point, Start, Status};

use crate::jet::{Jet, sum};
use crate::small::{INF, Small};

/// Solves cold and from `guess`, adds the iterations of each to `totals`, and returns the solution.
fn compare(problem: &mut Small, guess: &Point, totals: &mut [usize; 2]) -> Point {
    let cold = problem.solve("");
    let start = Start::new(&guess.x).with_multipliers(
        &guess.multipliers,
        &guess.lower_multipliers,
        &guess.upper_multipliers,
    );
    let warm = problem.solve_from(start, "warm_start_init_point=yes");
    assert_eq!((cold.status, warm.status), (Status::Solved, Status::Solved));
    *totals = [totals[0] + cold.statistics.iterations, totals[1] + warm.statistics.iterations];
    let (cold, warm) = (cold.point.unwrap(), warm.point.unwrap());
    assert!((cold.objective - warm.objective).abs() < 1e-6 * (1.0 + cold.objective.abs()));
    warm
}

/// Brings a Van der Pol oscillator to rest from `state`. Each stage has a force, a position and a speed.
fn oscillator(state: [f64; 2]) -> Small {
    const STAGES: usize = 10;
    const STEP: f64 = 0.2;
    let formulas = move |x: &[Jet]| {
        let mut functions = vec![sum(x
            .chunks(3)
            .map(|stage| stage[0].square() * 0.1 + stage[1].square() + stage[2].square()))];
        let mut before = state.map(|value| &x[0] * 0.0 + value);
        for stage in x.chunks(3) {
            let [position, speed] = before;
            let acceleration = &stage[0] - &position - (position.square() - 1.0) * &speed;
            functions.extend([&stage[1] - position - &speed * STEP, &stage[2] - speed - acceleration * STEP]);
            before = [stage[1].clone(), stage[2].clone()];
        }
        functions
    };
    Small::new(&[0.0; 3 * STAGES], formulas)
        .bounds(&[-1.5, -INF, -0.6].repeat(STAGES), &[1.5, INF, INF].repeat(STAGES))
}

#[test]
fn a_receding_horizon_takes_half_the_iterations() {
    let (mut rng, mut totals) = (Rng::with_seed(1), [0; 2]);
    let mut plan = oscillator([1.2, 0.4]).optimum("");
    for _ in 0..20 {
        let state = [plan.x[1], plan.x[2]].map(|value| value + 0.02 * (rng.f64() - 0.5));
        for (vector, width) in [
            (&mut plan.x, 3),
            (&mut plan.multipliers, 2),
            (&mut plan.lower_multipliers, 3),
            (&mut plan.upper_multipliers, 3),
        ] {
            vector.copy_within(width.., 0);
        }
        plan = compare(&mut oscillator(state), &plan, &mut totals);
    }
    println!("cold and warm iterations: {totals:?}");
    assert!(2 * totals[1] <= totals[0]);
}

/// Optimal power flow on a ring of buses with chords, in rectangular voltages. Every other bus has a generator.
fn power_flow(loads: Vec<f64>) -> Small {
    let buses = loads.len();
    let formulas = move |x: &[Jet]| {
        let (real, imaginary, output) = (&x[..buses], &x[buses..2 * buses], &x[2 * buses..]);
        let costs = output.chunks(2).enumerate().map(|(k, power)| {
            power[0].square() + &power[0] * (10.0 + 4.0 * k as f64) + power[1].square() * 0.1
        });
        let mut functions = vec![sum(costs)];
        for i in 0..buses {
            let neighbours = [1, buses / 2, buses - 1].map(|offset| (i + offset) % buses);
            let (de, df) = (
                sum(neighbours.map(|j| &real[i] - &real[j])),
                sum(neighbours.map(|j| &imaginary[i] - &imaginary[j])),
            );
            let (current_real, current_imaginary) = (&de * 2.0 + &df * 8.0, df * 2.0 - de * 8.0);
            let supply = |k: usize| &output[i - i % 2 + k] * f64::from(i % 2 == 0);
            functions
                .push(&real[i] * &current_real + &imaginary[i] * &current_imaginary + loads[i] - supply(0));
            functions.push(
                &imaginary[i] * current_real - &real[i] * current_imaginary + 0.3 * loads[i] - supply(1),
            );
            functions.push(real[i].square() + imaginary[i].square());
        }
        functions
    };
    let side = |sign: f64, output: [f64; 2]| {
        [vec![sign * INF; buses], vec![0.0], vec![sign * INF; buses - 1], output.repeat(buses / 2)].concat()
    };
    Small::new(&[vec![1.0; buses], vec![0.0; 2 * buses]].concat(), formulas)
        .bounds(&side(-1.0, [0.0, -0.6]), &side(1.0, [1.6, 0.6]))
        .sides(&[0.0, 0.0, 0.9].repeat(buses), &[0.0, 0.0, 1.1].repeat(buses))
}

#[test]
fn perturbed_power_flows_take_half_the_iterations() {
    let (mut rng, mut totals) = (Rng::with_seed(2), [0; 2]);
    let mut loads = |spread: f64| {
        (0..8).map(|i| (0.4 + 0.05 * f64::from(i)) * (1.0 + spread * (2.0 * rng.f64() - 1.0))).collect()
    };
    let base = power_flow(loads(0.0)).optimum("");
    for _ in 0..12 {
        compare(&mut power_flow(loads(0.1)), &base, &mut totals);
    }
    println!("cold and warm iterations: {totals:?}");
    assert!(2 * totals[1] <= totals[0]);
}
