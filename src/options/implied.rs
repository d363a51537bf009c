//! Defaults that follow from other options. A value that the user set always stands.

use super::*;

macro_rules! imply {
    ($settings:ident: $($topic:ident.$name:ident = $value:expr;)+) => {
        $($settings.$topic.$name = given!($settings.$topic, $name).unwrap_or($value);)+
    };
}

pub(super) fn with_implied(mut settings: Settings) -> Settings {
    if settings.barrier.mehrotra_algorithm {
        imply! { settings:
            barrier.mu_strategy = MuStrategy::Adaptive;
            barrier.mu_oracle = MuOracle::Probing;
            barrier.adaptive_mu_globalization = AdaptiveMuGlobalization::NeverMonotoneMode;
            line_search.accept_every_trial_step = true;
            line_search.alpha_for_y = AlphaForY::BoundMult;
            start.bound_push = 10.0;
            start.bound_frac = 0.2;
            start.bound_mult_init_val = 10.0;
            start.constr_mult_init_max = 0.0;
        }
    }
    if settings.general.algorithm != Algorithm::InteriorPoint {
        imply! { settings:
            hessian.hessian_approximation = HessianApproximation::LimitedMemory;
            model.bound_relax_factor = 0.0;
        }
    }
    // Quasi-Newton steps converge only linearly, so an accurate solution of each barrier problem is dear.
    if settings.hessian.hessian_approximation == HessianApproximation::LimitedMemory
        && settings.general.preset == Preset::Default
    {
        imply! { settings:
            barrier.barrier_tol_factor = 100.0;
        }
    }
    // Its steady linear convergence would pass for a stall.
    if settings.general.algorithm == Algorithm::Mma {
        imply! { settings:
            termination.acceptable_iter = 100;
        }
    }
    if settings.general.preset == Preset::LuksanVlcek
        && settings.line_search.line_search_method == LineSearchMethod::AugmentedLagrangian
    {
        imply! { settings:
            line_search.step_restriction = StepRestriction::Individual;
        }
    }
    let method = settings.inexact.inexact_krylov_method;
    if method == InexactKrylovMethod::Hestenes {
        imply! { settings:
            inexact.inexact_preconditioner = InexactPreconditioner::Augmented;
        }
    } else if method == InexactKrylovMethod::Cg || settings.truncated.inexact_step == InexactStep::TrustRegion
    {
        imply! { settings:
            inexact.inexact_preconditioner = InexactPreconditioner::Schur;
        }
    }
    if settings.truncated.inexact_step != InexactStep::Smart {
        imply! { settings:
            inexact.inexact_algorithm = InexactAlgorithm::Yes;
        }
    }
    if settings.barrier.mehrotra_algorithm && settings.barrier.mu_oracle == MuOracle::Probing {
        settings.barrier.mu_oracle = MuOracle::PredictorCorrector;
    }
    imply! { settings:
        start.slack_bound_push = settings.start.bound_push;
        start.slack_bound_frac = settings.start.bound_frac;
    }
    let is_ipopt = settings.general.preset == Preset::Ipopt;
    if is_ipopt && settings.hessian.hessian_approximation == HessianApproximation::LimitedMemory {
        imply! { settings: barrier.mu_strategy = MuStrategy::Adaptive; }
    }
    if is_ipopt || given!(settings.start, bound_push).is_some() {
        imply! { settings:
            start.warm_start_bound_push = settings.start.bound_push;
            start.warm_start_slack_bound_push = settings.start.bound_push;
        }
    }
    if is_ipopt || given!(settings.start, bound_frac).is_some() {
        imply! { settings:
            start.warm_start_bound_frac = settings.start.bound_frac;
            start.warm_start_slack_bound_frac = settings.start.bound_frac;
        }
    }
    settings
}
