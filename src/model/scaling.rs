//! The choice of scaling factors (Wächter and Biegler 2006, section 3.8).

use super::Model;
use super::derivatives::Constant;
use crate::linalg::memory::assign;
use crate::options::{NlpScalingMethod, Settings};
use crate::problem::Scaling;
use crate::solution::{Status, Stop};

impl Model<'_> {
    /// Sets the scaling from the options, and from the gradients at the caller's `start` if they say so. `x` is
    /// overwritten.
    pub fn choose_scaling(
        &mut self,
        start: &[f64],
        x: &mut Vec<f64>,
        settings: &Settings,
    ) -> Result<(), Stop> {
        let constraints = std::mem::take(&mut self.layout.scaling.constraints);
        self.set_scaling(Scaling::default());
        let mut scaling = match settings.model.nlp_scaling_method {
            NlpScalingMethod::None => Scaling::default(),
            NlpScalingMethod::UserScaling => self.user_scaling()?,
            NlpScalingMethod::GradientBased | NlpScalingMethod::EquilibrationBased => {
                self.derived_scaling(start, x, constraints, settings)?
            }
        };
        scaling.objective *= settings.model.obj_scaling_factor;
        if scaling.objective == 0.0 || !scaling.objective.is_finite() {
            let message =
                format!("The objective's scaling factor is {}; check obj_scaling_factor.", scaling.objective);
            return Err(Stop::new(Status::InvalidOption, message));
        }
        self.set_scaling(scaling);
        Ok(())
    }

    /// The solver's form of the caller's `x`.
    pub fn scale_variables(&self, user_x: &[f64], x: &mut [f64]) {
        for ((x, &j), factor) in x.iter_mut().zip(&self.layout.variables).zip(&self.layout.factors) {
            *x = user_x[j as usize] / factor;
        }
    }

    /// What a row's sides are relaxed in proportion to: 1, or less if its derivatives were all small at the start.
    pub(super) fn row_size(&self, row: usize) -> f64 {
        let sum: f64 = self.jacobian_row(row).1.iter().map(|entry| entry.abs()).sum();
        let is_known = self.derivatives.are_unscaled && sum > 0.0 && !self.runtime.is_distributed();
        if is_known { (100.0 * sum).clamp(1e-2, 1.0) } else { 1.0 }
    }

    /// The model must be linearized again afterwards.
    pub fn set_scaling(&mut self, scaling: Scaling) {
        let (columns, rows) = self.layout.factors.split_at_mut(self.layout.variables.len());
        for (factor, &j) in columns.iter_mut().zip(&self.layout.variables) {
            *factor = scaling.variables.get(j as usize).map_or(1.0, |scale| scale.recip());
        }
        for (factor, &i) in rows.iter_mut().zip(&self.layout.rows) {
            *factor = scaling.constraints.get(i as usize).copied().unwrap_or(1.0);
        }
        self.layout.scaling = scaling;
        self.derivatives.loaded = Constant::default();
    }

    fn user_scaling(&self) -> Result<Scaling, Stop> {
        let scaling = self.evaluator.callbacks.problem.scaling();
        let refuse = |message: String| Err(Stop::new(Status::InvalidProblem, message));
        for (name, factors, count) in [
            ("x_scaling", &scaling.variables, self.layout.user_sizes().0),
            ("g_scaling", &scaling.constraints, self.layout.user_sizes().1),
        ] {
            if !factors.is_empty() && factors.len() != count {
                return refuse(format!("{name} has {} entries where {count} are needed.", factors.len()));
            }
            if let Some(k) = factors.iter().position(|factor| !(factor.is_finite() && *factor > 0.0)) {
                return refuse(format!("{name}[{k}] = {} is not a positive number.", factors[k]));
            }
        }
        // What the ranks share, they must scale alike.
        let mut scaling = scaling;
        self.runtime.broadcast(std::slice::from_mut(&mut scaling.objective));
        if self.layout.shared_constraints > 0 {
            scaling.constraints.resize(self.layout.user_sizes().1, 1.0);
            self.runtime.broadcast(&mut scaling.constraints[..self.layout.shared_constraints]);
        }
        Ok(scaling)
    }

    /// The rows' factors go into the memory of `constraints`.
    fn derived_scaling(
        &mut self,
        start: &[f64],
        x: &mut Vec<f64>,
        mut constraints: Vec<f64>,
        settings: &Settings,
    ) -> Result<Scaling, Stop> {
        assign(x, self.variables(), self.layout.variables.iter().map(|&j| start[j as usize]))?;
        let avoids_bounds = std::mem::take(&mut self.evaluator.avoids_bounds);
        let may_equilibrate = settings.model.nlp_scaling_method == NlpScalingMethod::EquilibrationBased
            && self.derivatives.has_jacobian
            && !self.runtime.is_distributed();
        let mut linearized = self.linearize(x);
        if may_equilibrate && linearized.is_ok() && self.has_unusual_sizes() {
            let mut start = Vec::new();
            assign(&mut start, x.len(), x.iter().copied())?;
            if self.leave_bounds(x, settings) {
                linearized = self.linearize(x);
                // The move is in the caller's units, so if those are wrong, it would mislead the estimate of better ones.
                if linearized.is_ok() && self.has_unusual_sizes() {
                    x.copy_from_slice(&start);
                    linearized = self.linearize(x);
                }
            }
        }
        self.evaluator.avoids_bounds = avoids_bounds;
        match linearized {
            // A start on a bound may have no derivatives, though the points inside have.
            Err(stop) if stop.status == Status::InvalidNumber => return Ok(Scaling::default()),
            result => result?,
        }
        self.derivatives.are_unscaled = true;
        let m = self.layout.user_sizes().1;
        assign(&mut constraints, m, std::iter::repeat_n(1.0, m))?;
        let mut scaling = self.gradient_scaling(constraints, settings);
        if may_equilibrate {
            self.equilibrate(x, &mut scaling, &settings.model)?;
        }
        Ok(scaling)
    }

    /// A start on a bound says nothing of its variable's size, and many functions are singular or flat there. So each
    /// such variable moves to where the iterations begin. Returns whether there is one.
    fn leave_bounds(&self, x: &mut [f64], settings: &Settings) -> bool {
        let (options, mut has_moved) = (&settings.start, false);
        for (j, x) in x.iter_mut().enumerate() {
            let (lower, upper) = self.layout.variable_limits(j);
            let push = |bound: f64| {
                (options.bound_push * bound.abs().max(1.0)).min(options.bound_frac * (upper - lower))
            };
            if *x <= lower || *x >= upper {
                (*x, has_moved) = (if *x <= lower { lower + push(lower) } else { upper - push(upper) }, true);
            }
        }
        has_moved
    }

    /// Scales down each function whose gradient at the start is steeper than `nlp_scaling_max_gradient`.
    fn gradient_scaling(&self, mut constraints: Vec<f64>, settings: &Settings) -> Scaling {
        let options = &settings.model;
        let factor = |steepest: f64, target: f64| {
            let wanted = if target > 0.0 && steepest > 0.0 {
                target / steepest
            } else {
                (options.nlp_scaling_max_gradient / steepest).min(1.0)
            };
            wanted.max(options.nlp_scaling_min_value)
        };
        let objective =
            factor(self.runtime.max_abs(&self.derivatives.gradient), options.nlp_scaling_obj_target_gradient);
        for (row, &i) in self.layout.rows.iter().enumerate() {
            if let Some(scale) = constraints.get_mut(i as usize) {
                let own = self.jacobian_row(row).1.iter().fold(0.0, |most, entry| entry.abs().max(most));
                let [steepest] = if row < self.layout.shared { self.runtime.largest([own]) } else { [own] };
                *scale = factor(steepest, options.nlp_scaling_constr_target_gradient);
            }
        }
        Scaling { objective, variables: Vec::new(), constraints }
    }
}
