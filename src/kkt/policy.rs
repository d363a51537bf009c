//! Which linear solver is used, and what follows when one fails. These are pure functions: they never read the clock.

use crate::options::{BlockElimination, InexactAlgorithm, InexactPreconditioner as Kind};

/// Below this many rows any sparse factorization is quick, and looking for a better way costs more than it saves.
const SMALL_ORDER: usize = 2000;
/// Krylov steps must be predicted to win by this factor, since their predictions are the less sure ones.
pub(super) const MARGIN: f64 = 1.3;
/// The stalls in one step after which a factorization takes over: one each for a new set-up and for a regularization.
const ATTEMPTS_WITH_FALLBACK: usize = 3;
/// In so many first steps, one stall is enough to try another preconditioner.
const TRIAL_STEPS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    BlockElimination,
    Sparse,
    Krylov(Kind),
}

/// The cost of a step with one preconditioner. A plan takes as long as a step or two, so none is made for one that
/// does not rank first by its lower bound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Estimate {
    AtLeast(f64),
    /// It is infinite if it cannot be told.
    Planned(f64),
    #[default]
    Unsuitable,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Features {
    pub algorithm: InexactAlgorithm,
    /// `No` also once the pattern has been refused.
    pub block_elimination: BlockElimination,
    /// The preconditioner that the options or the callbacks name.
    pub named: Option<Kind>,
    pub order: usize,
    pub is_convex: bool,
    pub is_distributed: bool,
    pub needs_products: bool,
    pub costs: Costs,
}

/// Needed only where [`Features::considers_krylov`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Costs {
    /// `None` where it does not matter.
    pub direct: Option<f64>,
    pub named: Estimate,
    pub multigrid: Estimate,
    pub state: Estimate,
    pub constraint: Estimate,
    pub last_factor: Estimate,
    /// Whether the equations are those of a mesh: long, and with a factor far denser than they are.
    pub is_mesh: bool,
    pub is_irregular: bool,
    pub is_system: bool,
    /// Whether it may be the Hessian that fills the factor.
    pub has_wide_hessian: bool,
}

impl Features {
    fn may_factorize(&self) -> bool {
        self.algorithm != InexactAlgorithm::Yes && !self.needs_products
    }

    /// Whether direct and Krylov steps are both allowed.
    pub fn is_auto(&self) -> bool {
        self.may_factorize() && self.algorithm == InexactAlgorithm::Auto && !self.is_distributed
    }

    pub fn considers_krylov(&self) -> bool {
        self.algorithm != InexactAlgorithm::No && !(self.is_auto() && self.order < SMALL_ORDER)
    }

    /// Over several ranks, block elimination is the only direct step.
    pub fn needs_block_elimination(&self) -> bool {
        self.may_factorize()
            && self.is_distributed
            && (self.is_convex || self.algorithm == InexactAlgorithm::No)
    }
}

/// The method to begin with, and those that may take over from it, in order.
pub(super) fn rank(features: &Features) -> Vec<Method> {
    let separates = match features.block_elimination {
        BlockElimination::No => false,
        BlockElimination::Yes => true,
        BlockElimination::Auto => {
            features.needs_block_elimination() || (features.is_convex && features.order >= SMALL_ORDER)
        }
    };
    if separates && features.may_factorize() {
        return vec![Method::BlockElimination, Method::Sparse];
    } else if !features.considers_krylov() {
        return vec![Method::Sparse];
    }
    let mut ranking: Vec<Method> = preconditioners(features).into_iter().map(Method::Krylov).collect();
    if features.is_auto() {
        ranking.push(Method::Sparse);
    } else if ranking.is_empty() {
        ranking.push(Method::Krylov(Kind::Incomplete));
    }
    ranking
}

/// The preconditioner that is predicted to beat direct steps, if one is, and then its alternative.
fn preconditioners(features: &Features) -> Vec<Kind> {
    use Estimate::{AtLeast, Planned, Unsuitable};
    let (costs, is_auto) = (&features.costs, features.is_auto());
    let bar = costs.direct.map_or(f64::INFINITY, |direct| direct / MARGIN);
    let winning = |estimate| match estimate {
        AtLeast(cost) | Planned(cost) if cost < bar => Some(cost),
        _ => None,
    };
    if let Some(kind) = features.named {
        let is_taken = if is_auto { winning(costs.named).is_some() } else { costs.named != Unsuitable };
        return is_taken.then_some(kind).into_iter().collect();
    }
    let has_multigrid = matches!(costs.multigrid, Planned(_));
    let state = winning(costs.state).filter(|_| costs.is_mesh || has_multigrid);
    // Only the state solver's plan tells whether irregular equations are a system, on which the multigrid is slow.
    let is_in_doubt = costs.is_irregular && matches!(costs.state, AtLeast(_));
    match (state, winning(costs.multigrid)) {
        (Some(state), cycle) if is_in_doubt || cycle.is_none_or(|cycle| state < cycle) => {
            match costs.multigrid {
                Unsuitable if !is_auto => vec![Kind::State, Kind::Incomplete],
                AtLeast(_) | Planned(_) if !costs.is_system => vec![Kind::State, Kind::Multigrid],
                _ => vec![Kind::State],
            }
        }
        (_, Some(_)) => vec![Kind::Multigrid, Kind::State],
        _ if !is_auto => Vec::new(),
        _ => {
            let is_pde = has_multigrid || matches!(costs.state, Planned(cost) if cost.is_finite());
            let others = [
                (Kind::Constraint, costs.constraint, costs.has_wide_hessian && !is_pde),
                (Kind::LastFactor, costs.last_factor, costs.is_mesh),
            ];
            let wins = |&(_, cost, suits): &(Kind, Estimate, bool)| suits && winning(cost).is_some();
            others.into_iter().filter(wins).map(|other| other.0).take(1).collect()
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// The preconditioner cannot be set up for this matrix, for the reason given.
    Unsuitable(&'static str),
    /// The Krylov method has used up its [`Allowance`].
    Stall,
    /// Many inexact steps in a row were cut very short.
    ShortSteps,
    /// The line search has refused an inexact step.
    RefusedStep,
    /// The factor does not fit in memory.
    Memory,
}

/// What the method in use can fall back on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fallbacks {
    pub alternative: Option<Kind>,
    /// Whether the kind of step not in use, direct or inexact, is allowed.
    pub may_switch: bool,
    /// The Krylov iterations that cost as much as a direct step, where their count is hard to foresee.
    pub budget: Option<usize>,
}

/// The method that takes over after a `failure`, if one does.
pub(super) fn after(failure: Failure, fallbacks: Fallbacks) -> Option<Method> {
    match (failure, fallbacks.alternative) {
        (Failure::Memory, _) => fallbacks.may_switch.then_some(Method::Krylov(Kind::Incomplete)),
        (Failure::Stall | Failure::Unsuitable(_), Some(alternative)) => Some(Method::Krylov(alternative)),
        _ if fallbacks.may_switch => Some(Method::Sparse),
        (Failure::Unsuitable(_), None) => Some(Method::Krylov(Kind::Incomplete)),
        _ => None,
    }
}

/// When a preconditioner's Krylov solve counts as stalled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StallLimits {
    /// The iterations that must halve the residual if another solver can take over,
    pub halving: usize,
    /// and if none can.
    pub lone_halving: usize,
    /// The iterations of a whole solve, if there is an alternative.
    pub iterations: usize,
    /// Whether it keeps parts of earlier matrices, so that a new set-up may cure a solve that has spent its budget.
    pub may_be_stale: bool,
}

/// What one step may spend before it has failed by a [`Failure::Stall`]. `None` leaves a limit to the options.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Allowance {
    pub stalls: Option<usize>,
    /// The iterations of one solve, and those that must halve its residual.
    pub iterations: Option<usize>,
    pub halving: usize,
}

/// For a step that follows so many inexact `steps`.
pub(super) fn allowance(limits: StallLimits, fallbacks: Fallbacks, steps: usize) -> Allowance {
    let Fallbacks { alternative, may_switch, budget } = fallbacks;
    let is_rationed = budget.is_some() && !limits.may_be_stale;
    Allowance {
        stalls: match is_rationed || (steps < TRIAL_STEPS && alternative.is_some()) {
            true => Some(1),
            false => may_switch.then_some(ATTEMPTS_WITH_FALLBACK),
        },
        iterations: budget.into_iter().chain(alternative.map(|_| limits.iterations)).min(),
        halving: if may_switch || alternative.is_some() { limits.halving } else { limits.lone_halving },
    }
}

#[cfg(test)]
mod tests {
    use super::Estimate::{AtLeast, Planned, Unsuitable};
    use super::Method::{Krylov, Sparse};
    use super::*;

    const MULTIGRID: Method = Krylov(Kind::Multigrid);
    const STATE: Method = Krylov(Kind::State);
    const INCOMPLETE: Method = Krylov(Kind::Incomplete);
    const BLOCKS: [Method; 2] = [Method::BlockElimination, Sparse];

    /// A large problem on a mesh, where a direct step costs 130 and so the bar is 100.
    fn mesh() -> Features {
        Features {
            algorithm: InexactAlgorithm::Auto,
            block_elimination: BlockElimination::Auto,
            named: None,
            order: 50_000,
            is_convex: false,
            is_distributed: false,
            needs_products: false,
            costs: Costs {
                direct: Some(130.0),
                named: AtLeast(0.0),
                multigrid: Planned(40.0),
                state: Planned(60.0),
                constraint: AtLeast(50.0),
                last_factor: AtLeast(110.0),
                is_mesh: true,
                ..Costs::default()
            },
        }
    }

    fn inexact(features: &mut Features) {
        (features.algorithm, features.costs.direct) = (InexactAlgorithm::Yes, None);
    }

    fn no_pde(features: &mut Features) {
        (features.costs.multigrid, features.costs.state) = (Unsuitable, Unsuitable);
    }

    #[test]
    fn methods_are_ranked_by_the_features() {
        type Row<'a> = (&'a [fn(&mut Features)], &'a [Method]);
        let table: &[Row<'_>] = &[
            (&[], &[MULTIGRID, STATE, Sparse]),
            (&[|f| f.order = 1999], &[Sparse]),
            (&[|f| f.algorithm = InexactAlgorithm::No], &[Sparse]),
            (&[inexact, |f| f.order = 10], &[MULTIGRID, STATE]),
            (&[|f| f.needs_products = true], &[MULTIGRID, STATE]),
            (&[|f| f.is_convex = true], &BLOCKS),
            (&[|f| (f.is_convex, f.order) = (true, 10)], &[Sparse]),
            (
                &[|f| (f.is_convex, f.block_elimination) = (true, BlockElimination::No)],
                &[MULTIGRID, STATE, Sparse],
            ),
            (&[|f| (f.is_distributed, f.algorithm, f.order) = (true, InexactAlgorithm::No, 10)], &BLOCKS),
            (&[|f| (f.is_distributed, f.named) = (true, Some(Kind::None))], &[Krylov(Kind::None)]),
            (&[|f| f.costs.state = AtLeast(30.0)], &[STATE, MULTIGRID, Sparse]),
            (&[|f| (f.costs.state, f.costs.is_system) = (Planned(30.0), true)], &[STATE, Sparse]),
            (
                &[|f| (f.costs.state, f.costs.is_irregular) = (AtLeast(60.0), true)],
                &[STATE, MULTIGRID, Sparse],
            ),
            (&[|f| f.costs.is_irregular = true], &[MULTIGRID, STATE, Sparse]),
            (&[|f| f.costs.multigrid = Unsuitable], &[STATE, Sparse]),
            (&[inexact, |f| f.costs.multigrid = Unsuitable], &[STATE, INCOMPLETE]),
            (&[|f| (f.costs.multigrid, f.costs.is_mesh) = (Unsuitable, false)], &[Sparse]),
            (&[|f| f.costs.direct = Some(50.0)], &[Sparse]),
            (&[inexact, no_pde], &[INCOMPLETE]),
            (&[no_pde, |f| f.costs.has_wide_hessian = true], &[Krylov(Kind::Constraint), Sparse]),
            (&[no_pde, |f| f.costs.last_factor = AtLeast(90.0)], &[Krylov(Kind::LastFactor), Sparse]),
            (&[|f| f.costs.last_factor = AtLeast(10.0)], &[MULTIGRID, STATE, Sparse]),
            (
                &[|f| (f.named, f.costs.named) = (Some(Kind::User), Planned(99.0))],
                &[Krylov(Kind::User), Sparse],
            ),
            (&[|f| (f.named, f.costs.named) = (Some(Kind::None), Planned(f64::INFINITY))], &[Sparse]),
            (&[inexact, |f| (f.named, f.costs.named) = (Some(Kind::State), Unsuitable)], &[INCOMPLETE]),
        ];
        for (row, (changes, ranking)) in table.iter().enumerate() {
            let mut features = mesh();
            changes.iter().for_each(|change| change(&mut features));
            assert_eq!(rank(&features), *ranking, "row {row}");
        }
    }

    #[test]
    fn each_failure_has_its_successor() {
        let alternative = Some(Kind::State);
        let cases = [(alternative, true), (alternative, false), (None, true), (None, false)];
        for (failure, successors) in [
            (Failure::Stall, [Some(STATE), Some(STATE), Some(Sparse), None]),
            (Failure::Unsuitable(""), [Some(STATE), Some(STATE), Some(Sparse), Some(INCOMPLETE)]),
            (Failure::ShortSteps, [Some(Sparse), None, Some(Sparse), None]),
            (Failure::RefusedStep, [Some(Sparse), None, Some(Sparse), None]),
            (Failure::Memory, [Some(INCOMPLETE), None, Some(INCOMPLETE), None]),
        ] {
            let found = cases.map(|(alternative, may_switch)| {
                after(failure, Fallbacks { alternative, may_switch, budget: None })
            });
            assert_eq!(found, successors, "{failure:?}");
        }
    }

    #[test]
    fn a_step_may_spend_less_the_more_there_is_to_fall_back_on() {
        let other = Some(Kind::State);
        for (alternative, may_switch, budget, may_be_stale, steps, expected) in [
            (None, false, None, false, 0, (None, None, 150)),
            (None, true, None, false, 0, (Some(3), None, 25)),
            (other, false, None, false, 3, (Some(1), Some(45), 25)),
            (other, false, None, false, 4, (None, Some(45), 25)),
            (other, true, Some(30), false, 9, (Some(1), Some(30), 25)),
            (other, true, Some(90), true, 9, (Some(3), Some(45), 25)),
        ] {
            let limits = StallLimits { halving: 25, lone_halving: 150, iterations: 45, may_be_stale };
            let found = allowance(limits, Fallbacks { alternative, may_switch, budget }, steps);
            assert_eq!((found.stalls, found.iterations, found.halving), expected);
        }
    }
}
