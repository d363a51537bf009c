//! The scaled derivatives at one point. Vectors named `user_*` are in the caller's variables and scale.

use super::callbacks::{Callbacks, Failure::Survivable};
use super::evaluation::Evaluator;
use super::layout::{DROPPED, Layout, spread_rows};
use super::matrix::{Block, DerivativeMatrix};
use super::slots::{Positions, Slots};
use crate::linalg::memory::{assign, zero};
use crate::linalg::{Interrupt, Runtime};
use crate::options::{HessianApproximation, Settings};
use crate::problem::{Form, Triplets};
use crate::solution::{Status, Stop};

/// Where second derivatives come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum HessianSource {
    #[default]
    Entries,
    Products,
    /// Products by differences of the Lagrangian's gradient.
    Differences,
    /// The model has none: the solver keeps a quasi-Newton approximation.
    QuasiNewton,
}

/// A Jacobian entry in the column of a fixed variable, kept for that variable's multiplier.
pub(super) struct FixedEntry {
    pub triplet: usize,
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// Which derivatives the options call constant, or which of those are already in place.
#[derive(Clone, Copy, Default)]
pub(super) struct Constant {
    gradient: bool,
    pub jacobian: bool,
    hessian: bool,
}

#[derive(Default)]
pub(crate) struct Derivatives {
    pub hessian_source: HessianSource,
    /// Whether the Jacobian is given by entries, not by products.
    pub has_jacobian: bool,
    /// Whether two Jacobians have been seen to differ. Of one given by products, that is assumed.
    pub jacobian_has_changed: bool,
    /// The scaled objective's gradient.
    pub gradient: Vec<f64>,
    pub(super) matrix: DerivativeMatrix,
    pub(super) fixed_entries: Vec<FixedEntry>,
    pub(super) jacobian_triplets: usize,
    pub(super) hessian_triplets: usize,
    pub(super) triplets: Vec<f64>,
    /// Where the derivatives were taken.
    pub(super) user_x: Vec<f64>,
    pub(super) user_gradient: Vec<f64>,
    /// The Hessian's weights, the objective's and the rows'. `None` while the Hessian is cleared.
    pub(super) objective_factor: Option<f64>,
    pub(super) user_multipliers: Vec<f64>,
    /// Three vectors over the caller's variables and rows, for products.
    pub(super) scratch: [Vec<f64>; 3],
    pub(super) constant: Constant,
    pub(super) loaded: Constant,
    /// Whether the caller's gradient and Jacobian are still in the buffers, from the choice of scaling.
    pub(super) are_unscaled: bool,
}

impl Derivatives {
    /// Asks for the structures, and makes all derivatives zero. Returns whether the matrix has the pattern that it had.
    pub(super) fn read_structure(
        &mut self,
        layout: &Layout,
        callbacks: &mut Callbacks<'_>,
        settings: &Settings,
    ) -> Result<bool, Stop> {
        let ((n, m), runtime, options) = (layout.user_sizes(), callbacks.runtime, &settings.model);
        let refuse = |message: &str| Err(Stop::new(Status::InvalidOption, message));
        let (jacobian, hessian);
        (self.has_jacobian, jacobian) = match callbacks.jacobian_structure(n, m)? {
            Form::Entries(triplets) => (true, triplets),
            _ => Default::default(),
        };
        self.has_jacobian |= callbacks.is_subproblem || runtime.all([m == 0]);
        (self.hessian_source, hessian) = match settings.hessian.hessian_approximation {
            HessianApproximation::LimitedMemory => (HessianSource::QuasiNewton, None),
            HessianApproximation::FiniteDifferenceProducts => (HessianSource::Differences, None),
            wanted => match callbacks.hessian_structure(n)? {
                Form::Entries(triplets) => (HessianSource::Entries, Some(triplets)),
                _ if wanted == HessianApproximation::FiniteDifferenceValues => {
                    return refuse(
                        "hessian_approximation=finite-difference-values needs the Hessian's pattern, from eval_h's structure call.",
                    );
                }
                Form::Products => (HessianSource::Products, None),
                Form::Absent => (HessianSource::QuasiNewton, None),
            },
        };
        if !self.has_jacobian && !layout.pinned.is_empty() {
            return refuse(
                "fixed_variable_treatment=make_constraint needs the Jacobian's entries, not only products.",
            );
        }
        let is_same = self.map_triplets(layout, &jacobian, &hessian.unwrap_or_default(), runtime)?;
        drop(jacobian);
        let has_row = |is_equation| {
            (0..m as u32).map(|i| layout.row_limits(i)).any(|(low, high)| (low == high) == is_equation)
        };
        self.constant = Constant {
            gradient: options.grad_f_constant,
            jacobian: (options.jac_c_constant || !has_row(true))
                && (options.jac_d_constant || !has_row(false)),
            hessian: options.hessian_constant,
        };
        (self.loaded, self.objective_factor, self.are_unscaled) = Default::default();
        self.jacobian_has_changed = !self.has_jacobian;
        let (added, order) = (layout.pinned.len(), layout.places.len());
        let of_products = if runtime.is_distributed() || self.needs_products() { order } else { 0 };
        let [first, second, third] = &mut self.scratch;
        zero([(first, order), (second, of_products), (third, of_products), (&mut self.user_gradient, n)])?;
        zero([(&mut self.gradient, layout.variables.len()), (&mut self.user_multipliers, m + added)])?;
        zero([(&mut self.triplets, self.hessian_triplets.max(self.jacobian_triplets + added))])?;
        assign(&mut self.user_x, n, layout.limits.x_lower.iter().copied())?;
        Ok(is_same)
    }

    /// Maps the triplets to the slots of the matrix, unless they map as before. Returns whether they do.
    fn map_triplets(
        &mut self,
        layout: &Layout,
        jacobian: &Triplets,
        hessian: &Triplets,
        runtime: &Runtime,
    ) -> Result<bool, Interrupt> {
        let ((n, m), given, pinned) = (layout.user_sizes(), jacobian.rows.len(), &layout.pinned);
        let (variable, row) = layout.places.split_at(n);
        let hessian_position = |k: usize| {
            let (i, j) = hessian.position(k);
            (variable[i], variable[j])
        };
        let jacobian_position = |k: usize| {
            let (i, j) =
                if k < given { jacobian.position(k) } else { (m + k - given, pinned[k - given] as usize) };
            (row[i], variable[j])
        };
        let blocks: [(usize, Positions<'_>); 2] =
            [(hessian.rows.len(), &hessian_position), (given + pinned.len(), &jacobian_position)];
        let (variables, order) = (layout.variables.len(), layout.factors.len());
        let is_same = self.matrix.is_made_of(variables, order, blocks);
        if is_same {
            self.matrix.clear();
        } else {
            self.matrix = DerivativeMatrix::default();
            self.matrix = DerivativeMatrix::new(variables, Slots::new(variables, order, blocks, runtime)?);
        }
        (self.jacobian_triplets, self.hessian_triplets) = (given, hessian.rows.len());
        let fixed_entries = (0..if variables < n { given } else { 0 })
            .map(|triplet| (triplet, jacobian.position(triplet)))
            .filter(|&(_, (i, j))| variable[j] == DROPPED && row[i] != DROPPED)
            .map(|(triplet, (row, column))| FixedEntry { triplet, row, column, value: 0.0 });
        assign(&mut self.fixed_entries, fixed_entries.clone().count(), fixed_entries).map(|()| is_same)
    }

    /// Whether the matrix lacks something that the products have.
    pub(super) fn needs_products(&self) -> bool {
        !self.has_jacobian
            || matches!(self.hessian_source, HessianSource::Products | HessianSource::Differences)
    }

    pub(super) fn linearize(
        &mut self,
        layout: &Layout,
        evaluator: &mut Evaluator<'_>,
        x: &[f64],
    ) -> Result<(), Stop> {
        evaluator.place_trial(layout, x);
        let (Evaluator { callbacks, trial, .. }, Layout { variables, factors, .. }) =
            (&mut *evaluator, layout);
        let runtime = callbacks.runtime;
        let is_known = std::mem::take(&mut self.are_unscaled) && runtime.all([self.user_x == *trial]);
        runtime.copy(trial, &mut self.user_x);
        if !self.loaded.gradient {
            if !is_known {
                callbacks.gradient(trial, &mut self.user_gradient, variables)?;
                callbacks.follow_exchange();
            }
            let (scale, given) = (layout.scaling.objective, &self.user_gradient);
            runtime.assign(&mut self.gradient, |range| {
                let entries = variables[range.clone()].iter().zip(&factors[range]);
                entries.map(|(&j, factor)| scale * factor * given[j as usize])
            });
            self.loaded.gradient = self.constant.gradient;
        }
        if self.has_jacobian && !self.loaded.jacobian {
            if !is_known {
                self.read_jacobian(layout, evaluator)?;
            }
            self.fixed_entries.iter_mut().for_each(|entry| entry.value = self.triplets[entry.triplet]);
            let triplets = &self.triplets[..self.jacobian_triplets + layout.pinned.len()];
            self.jacobian_has_changed |= self.matrix.fill(Block::Jacobian, triplets, factors, runtime);
            self.loaded.jacobian = self.constant.jacobian;
        }
        Ok(())
    }

    /// Leaves the merged triplets of the Jacobian at the trial point in `self.triplets`.
    pub(super) fn read_jacobian(
        &mut self,
        layout: &Layout,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<(), Stop> {
        let (Evaluator { callbacks, calls, trial, .. }, (given, added)) =
            (evaluator, self.triplets.split_at_mut(self.jacobian_triplets));
        if calls.jacobian {
            callbacks.journal.statistics(|total| total.jacobian_evaluations += 1);
            let used = || self.matrix.sources(Block::Jacobian);
            callbacks.fill(("eval_jac_g", Survivable), given, used, |problem, given| {
                problem.jacobian(trial, given)
            })?;
        }
        added[..layout.pinned.len()].fill(1.0);
        self.matrix.merge_repeats(Block::Jacobian, &mut self.triplets);
        Ok(())
    }

    pub(super) fn load_hessian(
        &mut self,
        layout: &Layout,
        Evaluator { callbacks, calls, .. }: &mut Evaluator<'_>,
        factor: f64,
        y: (&[f64], &[f64]),
    ) -> Result<(), Stop> {
        if self.objective_factor.replace(factor) == Some(factor) && self.loaded.hessian {
            return Ok(());
        }
        let (runtime, factors) = (callbacks.runtime, layout.row_factors());
        spread_rows(y, &layout.rows, &mut self.user_multipliers, runtime, |row, y| y * factors[row]);
        if self.hessian_source == HessianSource::Entries && calls.hessian {
            self.are_unscaled = false;
            let given = &mut self.triplets[..self.hessian_triplets];
            let multipliers = &self.user_multipliers[..layout.user_sizes().1];
            callbacks.journal.statistics(|total| total.hessian_evaluations += 1);
            let used = || self.matrix.sources(Block::Hessian);
            callbacks.fill(("eval_h", Survivable), given, used, |problem, given| {
                problem.hessian(&self.user_x, factor, multipliers, given)
            })?;
            self.matrix.merge_repeats(Block::Hessian, given);
            self.matrix.fill(Block::Hessian, given, &layout.factors, runtime);
            self.loaded.hessian = self.constant.hessian;
        }
        Ok(())
    }
}
