//! Named sets of defaults.

use super::Preset;

type Values = &'static [(&'static str, &'static str)];

/// Ipopt's defaults, wherever ours differ.
const IPOPT: Values = &[
    ("inexact_algorithm", "no"),
    ("recovery", "no"),
    ("bound_relax_factor", "1e-8"),
    ("mu_look_ahead", "no"),
    ("warm_start_bound_push", "1e-3"),
    ("surplus_equalities", "refuse"),
    ("findiff_perturbation", "1e-7"),
    ("inexact_desired_pd_residual_iter", "1"),
    ("inexact_coarse_size", "5000"),
    ("tcc_theta_mu_exponent", "0"),
    ("tt_kappa1", "1e-3"),
    ("tt_kappa2", "0.1"),
    ("tt_eps2", "1"),
    ("nu_init", "1e-6"),
    ("pardiso_max_iter", "500"),
    ("pardiso_iter_dropping_factor", "0.5"),
    ("pardiso_iter_dropping_schur", "0.1"),
    ("pardiso_iter_inverse_norm_factor", "5e6"),
    ("pardiso_iter_max_levels", "10"),
];

/// Curtis et al. (2012), as printed.
const SMART: Values = &[
    ("inexact_algorithm", "yes"),
    ("inexact_preconditioner", "incomplete"),
    ("inexact_krylov_method", "sqmr"),
    ("inexact_safeguards", "no"),
    ("line_search_method", "penalty"),
    ("constr_mult_init_max", "0"),
    ("inexact_desired_pd_residual", "1e-3"),
    ("recovery", "no"),
];

impl Preset {
    pub(super) fn values(self) -> Values {
        match self {
            Self::Default => &[],
            Self::Ipopt => IPOPT,
            Self::Smart => SMART,
        }
    }
}
