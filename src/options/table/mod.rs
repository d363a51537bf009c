//! Every option, declared once, by topic. A field that nobody reads fails the dead-code lint: such an option belongs
//! in `ignored.rs`.

mod barrier;
mod checkpoint;
mod derivatives;
mod general;
mod hessian;
mod ignored;
mod inexact;
mod line_search;
mod model;
mod output;
mod pivoting;
mod restoration;
mod sequential;
mod start;
mod step;
mod termination;
mod truncated;

use super::spec::{Spec, Topic};

macro_rules! settings {
    ($($topic:ident: $Struct:ident,)+) => {
        $(#[allow(ambiguous_glob_reexports, reason = "each topic has an `IsSet`")] pub(crate) use $topic::*;)+

        /// The value of every option that acts.
        #[derive(Clone, Default)]
        pub(crate) struct Settings {
            $(pub $topic: $Struct,)+
        }

        pub(super) static TOPICS: &[Topic] = &[$($Struct::TOPIC,)+];
    };
}

settings! {
    general: GeneralSettings,
    output: OutputSettings,
    termination: TerminationSettings,
    model: ModelSettings,
    start: StartSettings,
    barrier: BarrierSettings,
    line_search: LineSearchSettings,
    step: StepSettings,
    pivoting: PivotingSettings,
    inexact: InexactSettings,
    truncated: TruncatedSettings,
    hessian: HessianSettings,
    restoration: RestorationSettings,
    derivatives: DerivativesSettings,
    sequential: SequentialSettings,
    checkpoint: CheckpointSettings,
}

/// The value of an option of a topic, if the user or the preset gave it one.
macro_rules! given {
    ($topic:expr, $name:ident) => {
        $topic.is_set.$name.then_some(&$topic.$name).cloned()
    };
}
pub(crate) use given;

/// The options that act, then those that are only accepted.
pub(crate) fn specs() -> impl Iterator<Item = &'static Spec> {
    TOPICS.iter().flat_map(|topic| topic.specs).chain(ignored::MET).chain(ignored::SPECS)
}

pub(super) fn find(name: &str) -> Option<&'static Spec> {
    specs().find(|spec| spec.names().any(|known| known.eq_ignore_ascii_case(name)))
}
