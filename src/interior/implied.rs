//! Defaults that follow from other options. A value that the user set always stands.

use crate::options::{AdaptiveMuGlobalization, AlphaForY, MuOracle, MuStrategy, Settings};

macro_rules! imply {
    ($settings:ident: $($topic:ident.$name:ident = $value:expr;)+) => {
        $(if !$settings.is_set(stringify!($name)) {
            $settings.$topic.$name = $value;
        })+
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
    imply! { settings:
        start.slack_bound_push = settings.start.bound_push;
        start.slack_bound_frac = settings.start.bound_frac;
    }
    settings
}
