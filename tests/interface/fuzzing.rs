//! Runs seeded cases: a fixed number of them, or for as long as the variable `FUZZ_SECONDS` says.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// A case that takes this long hangs.
const PATIENCE: Duration = Duration::from_secs(60);

/// Calls `case` with one generator after another. A failure names its seed, and `FUZZ_SEED` is the first.
pub fn fuzz(cases: u64, mut case: impl FnMut(&mut fastrand::Rng) + Send + 'static) {
    let variable = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (seconds, first) = (variable("FUZZ_SECONDS"), variable("FUZZ_SEED").unwrap_or(0));
    let (begun, (begins, seeds)) = (Instant::now(), channel());
    let worker = std::thread::spawn(move || {
        let is_due =
            |seed: &u64| seconds.map_or(seed - first < cases, |limit| begun.elapsed().as_secs() < limit);
        for seed in (first..).take_while(is_due) {
            begins.send(seed).unwrap();
            case(&mut fastrand::Rng::with_seed(seed));
        }
    });
    let mut last = first;
    loop {
        match seeds.recv_timeout(PATIENCE) {
            Ok(seed) => last = seed,
            Err(RecvTimeoutError::Timeout) => panic!("the case of seed {last} hangs"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(worker.join().is_ok(), "the case of seed {last} failed");
    println!("{} cases", last - first + 1);
}

/// Changes, inserts, removes or repeats a few bytes, or cuts off the end.
pub fn damage(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let start = random.usize(..=bytes.len());
    let span = start..bytes.len().min(start + random.usize(1..=16));
    match random.u8(..5) {
        0 => bytes[span].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.u8(..8)),
        1 => bytes.insert(start, random.u8(..)),
        2 => drop(bytes.drain(span)),
        3 => drop(bytes.splice(start..start, bytes[span].to_vec())),
        _ => bytes.truncate(start),
    }
}
