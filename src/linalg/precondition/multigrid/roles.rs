//! What each unknown is to the cycle, and whether the matrix is of a kind that it can take.

use super::matching::{UNMATCHED, balancing, match_states};
use super::{Refusal, entries, span};
use crate::linalg::{Csr, Runtime, Shifted};

/// The most unknowns that are eliminated together, such as a control and the inequalities on it.
pub(super) const GROUP: usize = 4;
/// The most nodes that an exactly eliminated group may touch. This bounds the fill.
const GROUP_NODES: usize = 9;
/// Equations that are examined to judge the operator.
const SAMPLE: usize = 4000;
/// The same for the field, which is judged at every step.
const FIELD_SAMPLE: usize = 400;
/// The largest sum of an elliptic row off the diagonal, over its diagonal. Elasticity comes to about 4.
const DOMINANCE: f64 = 6.0;
/// The same for one scalar equation. A Laplacian comes to 1.
const SCALAR_DOMINANCE: f64 = 2.0;
/// The fewest neighbours of an elliptic row. Chains, with two, are cheap to factorize.
const STENCIL: usize = 3;
const NOT_ELLIPTIC: Refusal = Refusal::Unsuitable("the equations are not those of a differential operator");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// A variable that an equation determines.
    State,
    /// That equation's multiplier.
    Multiplier,
    /// A dense or otherwise exceptional unknown. It goes unchanged to the coarsest level.
    Border,
    /// A control or an inequality that is eliminated exactly, with the few others of its group.
    Local,
    /// One of many controls or inequalities whose exact elimination would fill the matrix.
    Field,
}

#[derive(Default)]
pub(super) struct Roles {
    pub variables: usize,
    pub role: Vec<Role>,
    /// The multiplier of each state, and the state of each multiplier.
    pub mate: Vec<u32>,
    /// The local unknowns, group by group.
    pub locals: Vec<u32>,
    pub group_sizes: Vec<u8>,
    /// Whether some local group touches several nodes.
    pub has_fill: bool,
    /// Whether most equations have a symmetric pattern and a nearly dominant diagonal.
    pub is_scalar: bool,
}

impl Roles {
    pub fn classify(matrix: Shifted<'_>, may_be_state: &[bool], runtime: &Runtime) -> Result<Self, Refusal> {
        let variables = may_be_state.len();
        let (shifted, order, shift, matrix) = (matrix, matrix.order(), matrix.shift, matrix.matrix);
        let equations: Vec<u32> = (variables..order).filter(|&i| shift[i] == 0.0).map(|i| i as u32).collect();
        if equations.is_empty() {
            return Err(Refusal::Unsuitable("there are no equations"));
        }
        if order >= 1 << 29 || matrix.nnz() >= 1 << 31 {
            return Err(Refusal::Unsuitable("the matrix is too large for 32-bit offsets"));
        }
        if 2 * equations.iter().filter(|&&i| span(matrix, i as usize).len() > STENCIL + 1).count()
            < equations.len()
        {
            return Err(NOT_ELLIPTIC);
        }
        // So many unknowns can be given to the coarsest level at little cost.
        let few = order.isqrt().min(order / 16);
        let dense = dense_rows(matrix, &equations, few);
        let mut barred = dense.clone();
        barred.iter_mut().zip(may_be_state).for_each(|(barred, may_be_state)| *barred |= !may_be_state);
        let attempt = |units: &[f64]| {
            match_states(matrix, units, &equations, &barred, runtime).map(|mate| {
                let mut roles = Self::matched(shifted, variables, mate, &dense);
                (roles.regularity(matrix, units, &equations), roles)
            })
        };
        let mut best = attempt(&vec![1.0; variables])?;
        if best.0 < 0.99 {
            let balanced = attempt(&balancing(matrix, variables, &equations, &barred, runtime)?)?;
            best = if balanced.0 > best.0 { balanced } else { best };
        }
        let (regularity, mut roles) = best;
        if regularity < 0.9 {
            return Err(NOT_ELLIPTIC);
        }
        roles.find_local_groups(matrix);
        if roles.with(Role::Field).count() <= few {
            roles.role.iter_mut().filter(|role| **role == Role::Field).for_each(|role| *role = Role::Border);
        }
        if roles.with(Role::Border).count() > order / 8 + 8 {
            return Err(Refusal::Unsuitable("too many rows are dense or determine no variable"));
        }
        Ok(roles)
    }

    fn matched(matrix: Shifted<'_>, variables: usize, mate: Vec<u32>, dense: &[bool]) -> Self {
        let role = (0..matrix.order()).map(|i| match mate[i] {
            _ if dense[i] => Role::Border,
            UNMATCHED if i >= variables && matrix.shift[i] == 0.0 => Role::Border,
            UNMATCHED => Role::Field,
            other if dense[other as usize] => Role::Border,
            _ if i < variables => Role::State,
            _ => Role::Multiplier,
        });
        Self { variables, role: role.collect(), mate, ..Self::default() }
    }

    pub fn with(&self, role: Role) -> impl Iterator<Item = usize> + Clone {
        (0..self.role.len()).filter(move |&i| self.role[i] == role)
    }

    /// The share of the equations that, taken on the states, look like a discretized differential operator or are as
    /// short as a boundary condition. It is zero unless half are of the first kind.
    fn regularity(&mut self, matrix: &Csr, units: &[f64], equations: &[u32]) -> f64 {
        let (mut sampled, mut short, mut elliptic, mut scalar) = (0, 0, 0, 0);
        // An odd stride keeps out of step with most periodic orders of the rows.
        for &row in equations.iter().step_by((equations.len() / SAMPLE) | 1) {
            sampled += 1;
            if self.role[row as usize] != Role::Multiplier {
                continue;
            }
            let own = self.mate[row as usize] as usize;
            let (mut diagonal, mut sum, mut neighbours, mut mutual) = (0.0, 0.0, 0, 0);
            for (j, a) in entries(matrix, row as usize).filter(|&(j, _)| self.role[j] == Role::State) {
                if j == own {
                    diagonal = (a * units[j]).abs();
                } else {
                    sum += (a * units[j]).abs();
                    neighbours += 1;
                    mutual += usize::from(matrix.get(self.mate[j] as usize, own).is_some());
                }
            }
            scalar += usize::from(4 * mutual >= 3 * neighbours && sum <= SCALAR_DOMINANCE * diagonal);
            short += usize::from(neighbours < STENCIL);
            // A time step adds entries without a mirror image: as many again, and one more.
            elliptic +=
                usize::from(neighbours >= STENCIL && 4 * mutual >= neighbours && sum <= DOMINANCE * diagonal);
        }
        self.is_scalar = 5 * scalar >= 4 * sampled;
        if 2 * elliptic >= sampled { (elliptic + short) as f64 / sampled as f64 } else { 0.0 }
    }

    /// Makes local the small connected sets of unmatched unknowns that touch few nodes.
    fn find_local_groups(&mut self, matrix: &Csr) {
        let mut seen = vec![false; self.role.len()];
        let (mut group, mut nodes) = (Vec::new(), Vec::new());
        for first in 0..self.role.len() {
            if self.role[first] != Role::Field || std::mem::replace(&mut seen[first], true) {
                continue;
            }
            group.clear();
            nodes.clear();
            group.push(first as u32);
            let mut next = 0;
            while let Some(&member) = group.get(next) {
                next += 1;
                for (j, _) in entries(matrix, member as usize) {
                    if self.role[j] == Role::Field {
                        if !std::mem::replace(&mut seen[j], true) {
                            group.push(j as u32);
                        }
                    } else if nodes.len() <= GROUP_NODES {
                        let node = if self.role[j] == Role::Multiplier { self.mate[j] as usize } else { j };
                        if !nodes.contains(&node) {
                            nodes.push(node);
                        }
                    }
                }
            }
            if group.len() <= GROUP && nodes.len() <= GROUP_NODES {
                group.iter().for_each(|&member| self.role[member as usize] = Role::Local);
                self.locals.extend(&group);
                self.group_sizes.push(group.len() as u8);
                self.has_fill |= nodes.len() > 1;
            }
        }
    }

    /// Whether the field is to be coarsened like the states, and not eliminated by lumping. Lumping suits a source
    /// with a mass matrix. It misjudges smooth fields when sums cancel: in W, under a penalty on the gradient, and in
    /// J, when the field is a coefficient of the operator.
    pub fn field_needs_coarsening(&self, matrix: &Csr) -> bool {
        let (mut hessian, mut jacobian, mut is_bilinear) = ([0.0; 2], [0.0; 2], false);
        let field = self.with(Role::Field).take_while(|&i| i < self.variables);
        for i in field.clone().step_by((field.count() / FIELD_SAMPLE) | 1) {
            let (mut hessian_sum, mut jacobian_sum) = (0.0_f64, 0.0_f64);
            for (j, a) in entries(matrix, i) {
                match self.role[j] {
                    Role::Field if j < self.variables => {
                        hessian_sum += a;
                        hessian[1] += a.abs();
                    }
                    Role::Multiplier => {
                        let pivot = matrix.get(j, self.mate[j] as usize).copied().filter(|&p| p != 0.0);
                        let ratio = pivot.map_or(0.0, |pivot| a / pivot);
                        jacobian_sum += ratio;
                        jacobian[1] += ratio.abs();
                    }
                    Role::State => is_bilinear = true,
                    _ => {}
                }
            }
            hessian[0] += hessian_sum.abs();
            jacobian[0] += jacobian_sum.abs();
        }
        let cancels = |[signed, absolute]: [f64; 2]| signed < 0.25 * absolute;
        cancels(hessian) || cancels(jacobian) || (is_bilinear && jacobian[1] == 0.0)
    }
}

/// Marks the rows that are far longer than the equations and than all but a few others.
fn dense_rows(matrix: &Csr, equations: &[u32], few: usize) -> Vec<bool> {
    let lengths: Vec<u32> = matrix.outer_iterator().map(|row| row.nnz() as u32).collect();
    let ranked = |mut lengths: Vec<u32>, rank: usize| *lengths.select_nth_unstable(rank).1;
    let typical = ranked(equations.iter().map(|&i| lengths[i as usize]).collect(), equations.len() / 2);
    let common = ranked(lengths.clone(), lengths.len() - 1 - few);
    let limit = (2 * common).min(10 * lengths.len().isqrt() as u32).max(4 * typical);
    lengths.iter().map(|&length| length > limit).collect()
}
