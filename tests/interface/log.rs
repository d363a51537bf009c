//! The log, read as the tools written for Ipopt read it.

use crate::c_programs::WITH_BOOL;
use crate::support::{command, output, scratch};

fn log(options: &[&str]) -> String {
    let words = options.iter().flat_map(|option| option.splitn(2, '='));
    output(command(&*WITH_BOOL).arg("hs071").args(words))
}

/// Pyomo's rule.
fn rows(log: &str) -> Vec<&str> {
    log.lines().filter(|line| line.trim_start().starts_with(|letter: char| letter.is_ascii_digit())).collect()
}

fn iterations(log: &str) -> usize {
    log.lines().find_map(|line| line.strip_prefix("Number of Iterations....: ")).unwrap().parse().unwrap()
}

/// The text with every digit as 9 and every exponent's sign as +.
fn shape(text: &str) -> String {
    text.replace(|letter: char| letter.is_ascii_digit(), "9").replace("e-", "e+")
}

#[test]
fn the_table_and_the_summary_have_ipopts_layout() {
    let log = log(&["linear_solver=MA57"]);
    assert!(
        log.starts_with("before\ninexip")
            && log.ends_with("\n\nEXIT: Optimal Solution Found.\nafter: status 0\n")
    );
    assert!(
        log.contains("running with linear solver") && log.contains("linear_solver=ma57 has no effect here")
    );
    assert!(log.contains("\nTotal number of variables............................:        4\n"));
    assert!(log.contains("\n        inequality constraints with only lower bounds:        1\n"));
    assert!(log.contains("\niter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls\n   0  1.6109693e+01 1.12e+01 "));
    let rows = rows(&log);
    assert_eq!(rows.len(), iterations(&log) + 1);
    assert_eq!(
        shape(rows[0]),
        "   9  9.9999999e+99 9.99e+99 9.99e+99  -9.9 9.99e+99    -  9.99e+99 9.99e+99   9"
    );
    assert!(rows[1..].iter().all(|row| row.len() == 80 && "fFhHkKnNRwSstTr".contains(&row[76..77])), "{log}");

    let (_, summary) = log.split_once("\nNumber of Iterations....: ").unwrap();
    let lines: Vec<_> = summary.lines().skip(2).collect();
    assert_eq!(lines[0], "                                   (scaled)                 (unscaled)");
    let labels = [
        "Objective...............",
        "Dual infeasibility......",
        "Constraint violation....",
        "Variable bound violation",
        "Complementarity.........",
        "Overall NLP error.......",
    ];
    for (line, label) in lines[1..].iter().zip(labels) {
        assert_eq!(shape(line), format!("{label}:   9.9999999999999999e+99    9.9999999999999999e+99"));
    }
    assert!(
        lines[9].starts_with("Number of objective function evaluations ")
            && lines[16].starts_with("Total seconds in IPOPT ")
    );
    assert!(lines[9..=16].iter().all(|line| line.find('=') == Some(53)), "{log}");
}

#[test]
fn nothing_but_rows_begins_with_a_digit() {
    let talkative = [
        "print_level=12",
        "print_user_options=yes",
        "print_options_documentation=yes",
        "print_timing_statistics=yes",
        "derivative_test=second-order",
        "derivative_test_print_all=yes",
    ];
    for method in ["inexact_algorithm=no", "inexact_algorithm=yes", "start_with_resto=yes"] {
        let log = log(&[&talkative[..], &[method]].concat());
        assert_eq!(rows(&log).len(), iterations(&log) + 1, "{log}");
        assert!(log.contains("\nTotal seconds in IPOPT (w/o function evaluations)    = "));
        assert!(log.contains("\nTotal seconds in NLP function evaluations            = "));
    }
}

#[test]
fn inexact_rows_end_with_their_krylov_iterations() {
    let log = log(&["inexact_algorithm=yes"]);
    assert!(
        rows(&log)[1..].iter().all(|row| row[80..].starts_with(" krylov=") && row.contains(" test=")),
        "{log}"
    );
}

/// IDAES and parmest take every line there for a row.
#[test]
fn the_table_in_the_output_file_has_no_notes() {
    let path = scratch().join("log");
    log(&[&format!("output_file={}", path.display()), "start_with_resto=yes", "tol=1e-12"]);
    let file = std::fs::read_to_string(path).unwrap();
    let table = &file[file.find("\niter ").unwrap() + 1..file.find("\n\nNumber of Iterations").unwrap()];
    let headers = table.lines().step_by(11).filter(|line| line.starts_with("iter ")).count();
    assert_eq!(table.lines().count(), headers + iterations(&file) + 1, "{file}");
    assert!(table.contains("1r"), "{file}");
}

#[test]
fn options_choose_how_much_is_printed() {
    for silence in ["print_level=0", "suppress_all_output=yes"] {
        assert_eq!(log(&[silence, "misspelt=1", "hsllib=none"]), "before\nafter: status 0\n");
    }
    let summary = log(&["print_level=3", "max_itre=1"]);
    assert!(rows(&summary).is_empty() && iterations(&summary) > 0 && summary.contains("\"max_iter\""));
    assert!(log(&["sb=yes"]).starts_with("before\nThis is inexip version"));
    let thinned = log(&["print_frequency_iter=3"]);
    assert_eq!(rows(&thinned).len(), iterations(&thinned) / 3 + 1);
    assert_eq!(rows(&log(&["print_frequency_time=1000"])).len(), 1);
}

#[test]
fn options_choose_the_violation_and_the_remarks_and_a_wish_that_is_met_gets_no_warning() {
    let violation = |log: &str| rows(log)[0].split_whitespace().nth(2).unwrap().to_owned();
    let scaled = "nlp_scaling_constr_target_gradient=1";
    assert_eq!(violation(&log(&[scaled])), "1.12e+01");
    assert_eq!(violation(&log(&[scaled, "inf_pr_output=internal"])), "1.12e+00");
    let remarked =
        log(&["perturb_always_cd=yes", "print_info_string=yes", "check_derivatives_for_naninf=yes"]);
    assert!(rows(&remarked)[1].ends_with(" L") && !remarked.contains("no effect"), "{remarked}");
}
