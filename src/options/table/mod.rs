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
        $(pub(crate) use $topic::*;)+

        /// The value of every option that acts.
        #[derive(Clone, Default)]
        pub(crate) struct Settings {
            $(pub $topic: $Struct,)+
            /// The options that the user or the preset gave a value.
            pub(super) given: Vec<&'static str>,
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

impl Settings {
    /// Whether the user or the preset gave this option a value, so that no other option may choose it.
    pub fn is_set(&self, name: &str) -> bool {
        self.given.contains(&name)
    }

    /// Makes an option count as set, with the value that it has.
    pub fn insist_on(&mut self, name: &'static str) {
        self.given.push(name);
    }
}

/// The options that act, then those that are only accepted.
pub(crate) fn specs() -> impl Iterator<Item = &'static Spec> {
    TOPICS.iter().flat_map(|topic| topic.specs).chain(ignored::MET).chain(ignored::SPECS)
}

pub(super) fn find(name: &str) -> Option<&'static Spec> {
    specs().find(|spec| spec.names().any(|known| known.eq_ignore_ascii_case(name)))
}
