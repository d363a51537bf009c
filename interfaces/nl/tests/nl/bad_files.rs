//! A bad file gets its place and its cause, and never a panic.

use std::time::{Duration, Instant};

use fastrand::Rng;
use inexip_nl::{Evaluator, Functions, Model, Settings};

use crate::support::answers::{Answers, Point};
use crate::support::writer::Draft;
use crate::support::{functions, random};

fn small() -> Draft {
    Draft {
        functions: vec!["pressure", "root"],
        defined: vec!["o2 v0 v1".into(), "o64 2 n1 n0.5 n4 v2".into()],
        constraints: vec!["o54 3 v2 n1 o41 v3".into()],
        ..Draft::new(2, "o0 f0_3 h3:air v0 v2 f1_1 o57 v1 s2")
    }
}

fn refusal(file: &[u8]) -> String {
    Model::parse(file).map(drop).unwrap_err().to_string()
}

#[test]
fn an_inconsistency_has_its_line_and_its_cause() {
    let cases = [
        ("g3", "<html>", "line 1: this is no .nl file"),
        ("2 1 1 0 0", "2000000000 1 1 0 0", "line 2: the header claims 2000000000 variables"),
        ("2 1 1 0 0", "2 99999999999 1 0 0", "line 2: expected a 32-bit integer"),
        ("2 1 1 0 0", "2 1 1 0 0 1", "line 2: logical constraints"),
        ("2 1 1 0 0", "2 2 1 0 0", "expected the bounds of constraint 1"),
        ("2 0 0 0 0", "2 0 0 0 2000000000", "line 10: the header claims"),
        ("o2\nv0", "o2\nv3", "line 15: variable 3 is used before its V segment"),
        ("o2\nv0", "o2\nv4", "line 15: there is no variable 4"),
        ("o2\nv0", "o2\nh1:a", "line 16: a string stands where a number is needed"),
        ("o2\n", "o99\n", "line 14: the operator o99 is not supported"),
        ("n0.5", "n0,5", "line 21: expected a number, found \"0,5\""),
        ("V3", "V2", "line 17: variable 2 exists already"),
        ("o54\n3", "o54\n2000000000", "line 31: expected a part of an expression, found 'O'"),
        ("o54\n3", "o54\n2", "line 29: no segment begins with 'o'"),
        ("J0 2\n0 0\n1 0", "J0 2\n0 0\n0 0", "variable 0 is listed twice"),
        ("k1\n1", "k1\n2", "the k segment counts 2 entries"),
        ("2 2\n0 0", "3 2\n0 0", "the header claims 3 entries in the J segments"),
    ];
    for (good, bad, cause) in cases {
        let message = refusal(small().text().replacen(good, bad, 1).as_bytes());
        assert!(message.starts_with("line ") && message.contains(cause), "{bad:?}: {message}");
    }
}

#[test]
fn every_truncation_is_noticed() {
    let (text, binary) = (small().text(), small().binary(false));
    (0..text.len() - 1).for_each(|length| assert!(refusal(&text.as_bytes()[..length]).starts_with("line ")));
    (100..binary.len()).for_each(|length| assert!(refusal(&binary[..length]).starts_with("byte ")));
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| Draft::new(1, &format!("{}v0", "o41 ".repeat(depth))).text();
    assert_eq!(
        refusal(nested(100_001).as_bytes()),
        "line 100012: the expression is nested deeper than the limit of 100000"
    );
    assert!(exercise(nested(100_000).as_bytes(), &Functions::default(), &mut Rng::with_seed(0)));
}

/// Does all that can be done with a file, and returns whether it could be evaluated.
fn exercise(file: &[u8], functions: &Functions, random: &mut Rng) -> bool {
    let Ok(model) = Model::parse(file) else { return false };
    let Ok(mut evaluator) = Evaluator::new(&model, functions, Settings::default()) else { return false };
    let point = Point::near_start(&model, 1.0, random);
    let mut hessian = vec![0.0; evaluator.hessian_structure().len()];
    if let Err(failure) = evaluator.hessian(&point.x, point.weight, &point.multipliers, &mut hessian) {
        assert!(evaluator.explain(failure).starts_with("Error evaluating"));
    }
    Answers::ours(&mut evaluator, &[point]);
    true
}

fn damage(file: &mut Vec<u8>, random: &mut Rng) {
    const NUMBERS: [&str; 12] =
        ["0", "1", "2", "-1", "0.5", "-16", "1e308", "nan", "-inf", "2147483647", "65536", ""];
    const SEGMENTS: [&str; 8] =
        ["x1\n0 1", "d1\n0 1", "S4 1 a\n0 1", "S3 1 a\n0 1", "5 1 1", "0 1 2", "h1:a", "o65"];
    let place = random.usize(..file.len());
    let start = file[..place].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let end =
        file[place..].iter().position(|&byte| byte == b'\n').map_or(file.len(), |length| place + length);
    let (range, new): (_, Vec<u8>) = match random.u8(..10) {
        0 => (place..place + 1, vec![random.u8(..)]),
        1 => (place..file.len().min(place + 4), [0, 1, -1, i32::MAX][random.usize(..4)].to_le_bytes().into()),
        2 => (
            place..place,
            file[random.usize(..file.len())..].iter().take(random.usize(..40)).copied().collect(),
        ),
        3 => (start..file.len().min(end + 1), Vec::new()),
        4 => (start..start, format!("{}\n", SEGMENTS[random.usize(..SEGMENTS.len())]).into()),
        5 => (place..place + 1, vec![random.u8(b'0'..=b'9')]),
        6 if file[start] == b'o' => (start..end, format!("o{}", random.u8(..82)).into()),
        7 if file[start] == b'v' => {
            (start..end, format!("n{}", NUMBERS[random.usize(..NUMBERS.len())]).into())
        }
        _ => (end.min(start + 1)..end, NUMBERS[random.usize(..NUMBERS.len())].into()),
    };
    file.splice(range, new);
}

/// A fixed sample, or with `FUZZ_SECONDS` new files for that long.
#[test]
fn no_damage_causes_a_panic() {
    let seconds =
        std::env::var("FUZZ_SECONDS").ok().map(|seconds| Duration::from_secs(seconds.parse().unwrap()));
    let (start, functions, first_seed) =
        (Instant::now(), functions(), seconds.map_or(0, |_| fastrand::u64(..1 << 60)));
    let (mut files, mut evaluated, mut longest) = (0, 0, Duration::ZERO);
    for seed in
        (first_seed..).take_while(|&seed| seconds.map_or(seed < 24, |seconds| start.elapsed() < seconds))
    {
        let mut random = Rng::with_seed(seed);
        let (draft, rounds) =
            if seed % 2 == 0 { (small(), 500) } else { (random::draft(&mut random, true), 30) };
        let clean = if seed % 3 == 0 {
            Draft::as_binary(&draft.text(), ["b", "z", "h"][(seed / 3 % 3) as usize], seed % 4 < 2)
        } else {
            draft.text().into()
        };
        for _ in 0..rounds {
            let (mut file, begun) = (clean.clone(), Instant::now());
            (0..random.usize(1..4)).for_each(|_| damage(&mut file, &mut random));
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                exercise(&file, &functions, &mut random)
            }));
            evaluated +=
                usize::from(outcome.unwrap_or_else(|_| panic!("seed {seed}: {}", file.escape_ascii())));
            (files, longest) = (files + 1, longest.max(begun.elapsed()));
        }
    }
    println!("{files} files, of which {evaluated} were evaluated; the slowest took {longest:?}");
    assert!(evaluated > files / 50 && evaluated < files / 2);
}
