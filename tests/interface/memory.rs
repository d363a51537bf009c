//! No cap on memory ends the host: see `c/caps.c`. `make test-memory` runs the long tests.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::path::PathBuf;
use std::sync::LazyLock;

use crate::support::{build, c_compiler, command, output};

const CHECKPOINTS: &str = "checkpoint_file state checkpoint_interval 1";
const DIFFERENCES: &str =
    "jacobian_approximation finite-difference-values hessian_approximation finite-difference-values";

fn survives(cap: &str, shape: &str, size: usize, options: &str) {
    static PROGRAM: LazyLock<PathBuf> =
        LazyLock::new(|| build(c_compiler().arg("-O2"), &["tests/interface/c/caps.c"]));
    output(command(&*PROGRAM).args([cap, shape, &size.to_string(), options]));
}

fn survives_with(preconditioner: &str, shape: &str, size: usize) {
    survives(
        "heap",
        shape,
        size,
        &format!("inexact_algorithm yes max_iter 1 inexact_preconditioner {preconditioner}"),
    );
}

#[test]
fn any_allocation_for_repeats_differences_or_the_callers_arrays_may_fail() {
    survives("heap", "repeats", 700_000, "max_iter 0");
    survives("heap", "repeats", 100_000, &format!("max_iter 1 {DIFFERENCES}"));
    survives("heap", "repeats", 50_000, "max_iter 0 derivative_test second-order");
    survives("heap", "box", 100_000, "max_iter 0");
}

#[test]
#[ignore = "long"]
fn any_allocation_of_any_method_may_fail() {
    let history = "hessian_approximation limited-memory limited_memory_max_history 40 max_iter 41";
    survives("heap", "box", 30_000, &format!("{history} checkpoint_interval 40 {CHECKPOINTS}"));
    survives("heap", "band", 10_000, &format!("preset mma max_iter 1 {CHECKPOINTS}"));
    survives("heap", "dense-rows", 20_000, "preset sl1qp max_iter 1");
    survives("heap", "dense-rows", 20_000, "block_elimination no max_iter 1");
    survives("heap", "wide-mesh", 20, "max_iter 1");
    for kind in
        "multigrid state incomplete constraint schur schur-incomplete augmented quasi-newton last-factor"
            .split(' ')
    {
        survives_with(kind, "wide-mesh", 16);
    }
    survives_with("augmented-incomplete", "wide-mesh", 12);
    survives_with("state inexact_state_solver multigrid", "wide-mesh", 22);
    survives_with("state", "wide-flow", 18);
    survives_with("state", "pairs", 10_000);
}

#[test]
#[ignore = "long"]
fn each_preset_survives_30_limits_on_the_address_space() {
    for preset in
        "default ipopt smart luksan-vlcek byrd-omojokun hestenes pcg1 pcg2 paropt sl1qp mma".split(' ')
    {
        for checkpoints in ["", CHECKPOINTS] {
            survives("space", "mesh", 12, &format!("preset {preset} {checkpoints}"));
        }
    }
}
