//! Pairs of values that cannot work together.

use super::spec::Field;
use super::*;

/// Gives an option's name with its value.
type Naming<'a> = &'a dyn Fn() -> String;

/// Says which two options conflict, and why.
pub(crate) fn conflict(settings: &Settings) -> Option<String> {
    macro_rules! named {
        ($topic:ident.$name:ident) => {
            &|| format!("{}={}", stringify!($name), settings.$topic.$name.clone().into_value())
        };
    }
    use InexactPreconditioner::{Augmented, AugmentedIncomplete, Constraint, Schur, SchurIncomplete};
    let Settings { general, inexact, truncated, line_search, checkpoint, .. } = settings;
    let (method, step) = (inexact.inexact_krylov_method, truncated.inexact_step);
    let projects = matches!(inexact.inexact_preconditioner, Constraint | Schur);
    let augments = matches!(inexact.inexact_preconditioner, Augmented | AugmentedIncomplete);
    let is_sequential = general.algorithm != Algorithm::InteriorPoint;
    let is_inexact = inexact.inexact_algorithm == InexactAlgorithm::Yes;
    let merit = line_search.line_search_method;
    let rules: &[(bool, Naming<'_>, Naming<'_>, &str)] = &[
        (
            step != InexactStep::Smart && inexact.inexact_algorithm == InexactAlgorithm::No,
            named!(truncated.inexact_step),
            named!(inexact.inexact_algorithm),
            "that step comes from a Krylov method",
        ),
        (
            step == InexactStep::TrustRegion && !projects,
            named!(truncated.inexact_step),
            named!(inexact.inexact_preconditioner),
            "the step needs the exact projection of `constraint` or `schur`",
        ),
        (
            step == InexactStep::TrustRegion
                && !matches!(method, InexactKrylovMethod::Auto | InexactKrylovMethod::Cg),
            named!(truncated.inexact_step),
            named!(inexact.inexact_krylov_method),
            "the step comes from conjugate gradients",
        ),
        (
            step == InexactStep::TrustRegion && merit != LineSearchMethod::Filter,
            named!(truncated.inexact_step),
            named!(line_search.line_search_method),
            "a trust region has no line search",
        ),
        (
            method == InexactKrylovMethod::Cg
                && !(projects || augments || inexact.inexact_preconditioner == SchurIncomplete),
            named!(inexact.inexact_krylov_method),
            named!(inexact.inexact_preconditioner),
            "on an indefinite matrix, conjugate gradients need a preconditioner that keeps the constraints",
        ),
        (
            method == InexactKrylovMethod::Hestenes && inexact.inexact_preconditioner != Augmented,
            named!(inexact.inexact_krylov_method),
            named!(inexact.inexact_preconditioner),
            "the iteration solves with the complete factors of `augmented`",
        ),
        (
            line_search.step_restriction != StepRestriction::Common
                && merit != LineSearchMethod::AugmentedLagrangian,
            named!(line_search.step_restriction),
            named!(line_search.line_search_method),
            "only the augmented Lagrangian judges a bent step",
        ),
        (
            settings.start.start_affine_step && is_inexact,
            named!(start.start_affine_step),
            named!(inexact.inexact_algorithm),
            "that start needs a direct step",
        ),
        (
            settings.step.block_elimination == BlockElimination::Yes && is_inexact,
            named!(step.block_elimination),
            named!(inexact.inexact_algorithm),
            "block elimination is a direct step",
        ),
        (
            is_sequential && settings.hessian.hessian_approximation != HessianApproximation::LimitedMemory,
            named!(general.algorithm),
            named!(hessian.hessian_approximation),
            "the method uses no second derivatives",
        ),
        (
            is_sequential && is_inexact,
            named!(general.algorithm),
            named!(inexact.inexact_algorithm),
            "the subproblems are solved with direct steps",
        ),
        (
            checkpoint.checkpoint_resume != CheckpointResume::No && checkpoint.checkpoint_file.is_empty(),
            named!(checkpoint.checkpoint_resume),
            named!(checkpoint.checkpoint_file),
            "no file is named",
        ),
    ];
    let (_, first, second, reason) = rules.iter().find(|rule| rule.0)?;
    Some(format!("The options {} and {} cannot work together: {reason}.", first(), second()))
}
