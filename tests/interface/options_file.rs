//! The options file, as editors save it and as chance writes it.

use inexip::{Options, Solution, Start, Status};

use crate::chain::{Chain, N};
use crate::fuzzing::{damage, fuzz};
use crate::support::{project, scratch};

/// The solution, and the options that the log lists beside those that `Chain` and this function set.
fn solve_with(bytes: &[u8]) -> (Solution, Vec<String>) {
    let path = scratch().join("options");
    std::fs::write(&path, bytes).unwrap();
    let options =
        [("option_file_name", path.to_str().unwrap()), ("print_user_options", "yes"), ("max_iter", "0")];
    let (solution, log) = Chain::default().solve(&options);
    let listed =
        log.lines().skip_while(|line| !line.ends_with(" used")).skip(7).take_while(|line| !line.is_empty());
    (solution, listed.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect())
}

const CLEAN: &str = "# Größen\ntol 1e-7\nmu_strategy adaptive\nhsllib \"é a=#b\"\n";
const LISTED: [&str; 3] = ["tol = 1e-7 yes", "mu_strategy = adaptive yes", "hsllib = é a=#b no"];

#[test]
fn every_encoding_and_spelling_reads_like_the_clean_file() {
    let mut files: Vec<Vec<u8>> = vec![
        CLEAN.chars().map(|letter| letter as u8).collect(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        "TOL\t=\t1D-7 # note\nMu_Strategy=ADAPTIVE\n\n hsllib\u{a0}“é a=#b”\u{1a}".into(),
        "tol\n0.0000001 mu_strategy 'adaptive' tol 1 hsllib =\"é a=#b\"".into(),
    ];
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        files.push(text.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect());
        files.push(text.chars().flat_map(|letter| u32::from(letter).to_be_bytes()).collect());
        files.push(text.into());
    }
    for file in files {
        assert_eq!(solve_with(&file).1, LISTED, "{}", file.escape_ascii());
    }
}

#[test]
fn errors_give_the_line_and_the_cause() {
    for (text, cause) in [
        (
            "\n\ntol 0,001",
            "line 3: Option \"tol\" takes a number in (0,inf), not \"0,001\". Write a decimal point",
        ),
        (
            "tol 1\nmu_stratgy adaptive",
            "line 2: There is no option \"mu_stratgy\". The nearest name is \"mu_strategy\"",
        ),
        ("tol\nmax_iter 5", "line 1: Option \"tol\" takes a number"),
        ("max_iter 1 000", "line 1: There is no option \"000\""),
        ("hsllib \"open\ntol 1 \"", "line 1: A quotation mark is not closed"),
        (&"#".repeat(1_048_577), "larger than the limit of 1 MB"),
    ] {
        let (solution, _) = solve_with(text.as_bytes());
        assert!(
            solution.status == Status::InvalidOption && solution.message.contains(cause),
            "{}",
            solution.message
        );
    }
}

#[test]
fn random_files_are_read_or_refused_with_a_line() {
    let pieces: Vec<&[u8]> = b"tol |tol 1d-3 |resto.|x.|sb |yes |hsllib |1e400|nan|-|.|,|=|\"|'|#| |\n|\r|\0|\xff\xfe|\xfe\xff|\xe2\x80\x9c|\xc3|%s{}"
        .split(|&byte| byte == b'|')
        .collect();
    let mut random = fastrand::Rng::with_seed(71);
    let mut outcomes = [0; 2];
    for _ in 0..2000 {
        let mut file: Vec<u8> =
            (0..random.usize(..7)).flat_map(|_| *random.choice(&pieces).unwrap()).copied().collect();
        if random.u8(..4) == 0 {
            file.insert(random.usize(..=file.len()), random.u8(..));
        }
        let (solution, _) = solve_with(&file);
        let refused = solution.status == Status::InvalidOption && solution.message.contains(", line ");
        assert!(
            refused || solution.status == Status::IterationLimit,
            "{}: {solution:?}",
            file.escape_ascii()
        );
        outcomes[usize::from(refused)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 200), "{outcomes:?}");
}

/// Each option that acts, with values to try. Those that name files or bound the work of a case are left out.
fn vocabulary() -> Vec<(String, Vec<String>)> {
    let numbers = "0 1 2 -1 0.5 1d-3 1e-12 0.999 7 1e3 1e8 2147483647 1e-300 5e-324 1e300 inf -inf nan";
    let is_left_out =
        |name: &str| ["file", "print", "max_iter", "time", "threads"].iter().any(|part| name.contains(part));
    let row = |line: &str| {
        let cells: Vec<_> = line.strip_prefix("| `")?.split(" | ").collect();
        let (name, allowed) = (cells[0].split('`').next()?, cells.get(2)?);
        let words: Vec<_> = allowed.split('`').skip(1).step_by(2).map(str::to_owned).collect();
        let values = if words.is_empty() { numbers.split(' ').map(str::to_owned).collect() } else { words };
        (!is_left_out(name)).then(|| (name.to_owned(), values))
    };
    std::fs::read_to_string(project("docs/options.md")).unwrap().lines().filter_map(row).collect()
}

#[test]
fn damaged_files_and_wild_values_end_in_a_status() {
    let (vocabulary, path) = (vocabulary(), scratch().join("options"));
    assert!(vocabulary.len() > 150);
    let mut options = Options::new();
    let given = [
        ("print_level", "0"),
        ("max_iter", "15"),
        ("max_wall_time", "0.2"),
        ("option_file_name", path.to_str().unwrap()),
    ];
    for (name, value) in given {
        options.set(name, value).unwrap();
    }
    fuzz(1500, move |random| {
        let mut text = String::new();
        for _ in 0..random.usize(..5) {
            let (name, values) =
                if random.u8(..5) == 0 { &vocabulary[0] } else { random.choice(&vocabulary).unwrap() };
            let prefix = random.choice(["", "", "", "", "resto.", "\u{feff}", "# é\r"]).unwrap();
            let (between, quote) =
                (random.choice([" ", "=", "\t= "]).unwrap(), random.choice(["", "", "\""]).unwrap());
            text += &format!("{prefix}{name}{between}{quote}{}{quote}\n", random.choice(values).unwrap());
        }
        let mut bytes: Vec<u8> = match random.u8(..8) {
            0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => text.chars().flat_map(|letter| u32::from(letter).to_be_bytes()).collect(),
            _ => text.into(),
        };
        (3..random.u8(..6)).for_each(|_| damage(&mut bytes, random));
        std::fs::write(&path, &bytes).unwrap();
        let mut chain = Chain { may_leave_bounds: true, ..Chain::default() };
        let Solution { status, message, .. } = inexip::solve(&mut chain, Start::new(&[0.1; N]), &options);
        assert_ne!(status, Status::InternalError, "{}: {message}", bytes.escape_ascii());
    });
}
