//! Named sets of defaults.

use super::Preset;

type Values = &'static [(&'static str, &'static str)];

/// Ipopt's defaults, wherever ours differ.
const IPOPT: Values = &[
    ("inexact_algorithm", "no"),
    ("recovery", "no"),
    ("nlp_scaling_method", "gradient-based"),
    ("bound_relax_factor", "1e-8"),
    ("mu_look_ahead", "no"),
    ("curvature_probe", "no"),
    ("warm_start_mult_bound_push", "1e-3"),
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

/// What the methods with a constraint preconditioner share.
const CONJUGATE_GRADIENTS: Values = &[
    ("inexact_algorithm", "yes"),
    ("inexact_krylov_method", "cg"),
    ("inexact_preconditioner", "schur"),
    ("inexact_step", "residual"),
    ("constr_mult_init_max", "1000"),
    ("mu_strategy", "adaptive"),
    ("recovery", "no"),
];

const LUKSAN_VLCEK: Values = &[
    ("mu_oracle", "loqo"),
    ("line_search_method", "augmented-lagrangian"),
    ("line_search_interpolation", "yes"),
    ("constraint_diagonal_min", "1e-3"),
    ("inactive_constraint_ratio", "10"),
];

const BYRD_OMOJOKUN: Values =
    &[("inexact_step", "trust-region"), ("mu_oracle", "loqo"), ("inactive_constraint_ratio", "10")];

const BONETTINI_RUGGIERO: Values = &[
    ("inexact_forcing", "optimality-error"),
    ("line_search_method", "residual"),
    ("mu_oracle", "complementarity-fraction"),
    ("adaptive_mu_globalization", "kkt-error"),
];

const HESTENES: Values = &[
    ("inexact_krylov_method", "hestenes"),
    ("inexact_preconditioner", "augmented"),
    ("pardiso_max_iter", "15"),
];

/// The quasi-Newton matrix of Kennedy and Fu.
const COMPACT: Values = &[
    ("hessian_approximation", "limited-memory"),
    ("limited_memory_max_history", "10"),
    ("limited_memory_initialization", "scalar2"),
    ("recovery", "no"),
];

/// Their section 2. What concerns inexact steps acts once the Hessian is exact.
const PAROPT: Values = &[
    ("elastic_constraints", "dense"),
    ("line_search_method", "penalty"),
    ("flexible_penalty_function", "no"),
    ("line_search_interpolation", "yes"),
    ("step_length_ratio_max", "100"),
    ("alpha_for_y", "bound-mult"),
    ("eta_phi", "1e-5"),
    ("rho", "0.3"),
    ("nu_init", "1e-6"),
    ("tau_min", "0.95"),
    ("mu_linear_decrease_factor", "0.25"),
    ("mu_superlinear_decrease_power", "1.1"),
    ("start_affine_step", "yes"),
];

/// Their section 2.4, which the preset takes when it is given second derivatives.
const HESSIAN_VECTOR: Values = &[
    ("inexact_algorithm", "yes"),
    ("inexact_step", "residual"),
    ("inexact_forcing", "eisenstat-walker"),
    ("inexact_preconditioner", "quasi-newton"),
    ("nk_switch_tol", "1e-3"),
    ("pardiso_max_iter", "50"),
    ("start_affine_step", "no"),
];

impl Preset {
    /// A later value beats an earlier one. `has_hessian` says that the user chose a source of second derivatives.
    pub(super) fn values(
        self,
        has_hessian: bool,
    ) -> impl DoubleEndedIterator<Item = &'static (&'static str, &'static str)> {
        let parts: &[Values] = match self {
            Self::Default => &[],
            Self::Ipopt => &[IPOPT],
            Self::Smart => &[SMART],
            Self::LuksanVlcek => &[CONJUGATE_GRADIENTS, LUKSAN_VLCEK],
            Self::ByrdOmojokun => &[CONJUGATE_GRADIENTS, BYRD_OMOJOKUN],
            Self::Hestenes => &[CONJUGATE_GRADIENTS, BONETTINI_RUGGIERO, HESTENES],
            Self::Pcg1 => &[CONJUGATE_GRADIENTS, BONETTINI_RUGGIERO],
            Self::Pcg2 => {
                &[CONJUGATE_GRADIENTS, BONETTINI_RUGGIERO, &[("inexact_preconditioner", "constraint")]]
            }
            Self::Paropt if has_hessian => &[COMPACT, PAROPT, HESSIAN_VECTOR],
            Self::Paropt => &[COMPACT, PAROPT],
            Self::Sl1qp => {
                &[COMPACT, &[("algorithm", "sl1qp"), ("limited_memory_update_type", "damped-bfgs")]]
            }
            Self::Mma => &[&[("algorithm", "mma")]],
        };
        parts.iter().copied().flatten()
    }
}
