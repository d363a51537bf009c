//! What the flags print that solve nothing.

use std::env::consts::{ARCH, OS};

use inexip_loader::{Library, OptionInfo, Solver};
use inexip_nl::Functions;

use crate::console::say;
use crate::keywords::OWN;

/// What Ipopt lists under `-=`. Tools compare that list with theirs; every other option is accepted all the same.
const USUAL: &str = "\
    acceptable_compl_inf_tol acceptable_constr_viol_tol acceptable_dual_inf_tol acceptable_tol alpha_for_y \
    bound_frac bound_mult_init_val bound_push bound_relax_factor compl_inf_tol constr_mult_init_max \
    constr_viol_tol diverging_iterates_tol dual_inf_tol expect_infeasible_problem file_print_level \
    halt_on_ampl_error hessian_approximation honor_original_bounds linear_scaling_on_demand linear_solver \
    linear_system_scaling ma27_pivtol ma27_pivtolmax ma57_pivot_order ma57_pivtol ma57_pivtolmax max_cpu_time \
    max_iter max_refinement_steps max_soc maxit min_refinement_steps mu_init mu_max mu_oracle mu_strategy \
    nlp_scaling_max_gradient nlp_scaling_method obj_scaling_factor option_file_name outlev output_file \
    pardiso_matching_strategy print_level print_options_documentation print_user_options \
    required_infeasibility_reduction slack_bound_frac slack_bound_push tol wantsol warm_start_bound_push \
    warm_start_init_point warm_start_mult_bound_push watchdog_shortened_iter_trigger";

pub fn ipopt_name(library: &Library) -> String {
    let [major, minor, release] = library.ipopt_version();
    format!("Ipopt {major}.{minor}.{release}")
}

/// Pyomo wants the word Ipopt, then the version whose features it may use, and `ASL` as the sign of an AMPL solver.
pub fn version(library: &Library) {
    let (ours, system, date) =
        (env!("CARGO_PKG_VERSION"), OS[..1].to_uppercase() + &OS[1..], Functions::INTERFACE_DATE);
    say!("{} interface of inexip {ours} ({system} {ARCH}), ASL({date})\n", ipopt_name(library));
}

fn meaning(option: &OptionInfo) -> &str {
    if option.meaning.is_empty() { "Accepted, without effect." } else { &option.meaning }
}

pub fn keywords(library: &Library, is_usual_only: bool) {
    let options = library.options();
    let own = OWN.map(|(name, meaning)| (name.to_owned(), meaning));
    let mut lines: Vec<_> =
        options.iter().map(|option| (option.name.to_lowercase(), meaning(option))).chain(own).collect();
    lines.retain(|(name, _)| !is_usual_only || USUAL.split(' ').any(|usual| usual == name));
    lines.sort();
    let width = lines.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    lines.iter().for_each(|(name, meaning)| say!("{name:width$}  {meaning}"));
}

pub fn reference(library: &'static Library) {
    let defaults = Solver::new(library);
    for option in library.options() {
        let default = defaults.option(&option.name).filter(|value| !value.is_empty());
        let default = default.map(|value| format!(" ({value})")).unwrap_or_default();
        let values = if option.values.is_empty() { "any" } else { &option.values };
        say!(
            "{:40} {}{default}\n   {}\n   Possible values: {values}\n",
            option.name,
            option.kind,
            meaning(&option)
        );
    }
}

pub fn functions(functions: &Functions) {
    let lines = functions.descriptions();
    say!("Available nonstandard functions:{}", if lines.is_empty() { " none" } else { "" });
    lines.iter().for_each(|line| say!("\t{line}"));
}
