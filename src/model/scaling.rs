//! The choice of scaling factors (Wächter and Biegler 2006, section 3.8).

use super::Model;
use super::evaluation::Constant;
use crate::linalg::spares::{self, Buffer};
use crate::options::{NlpScalingMethod, Settings};
use crate::problem::Scaling;
use crate::solution::{Status, Stop};

impl Model<'_> {
    /// Sets the scaling from the options, and from the gradients at the caller's `start` if they say so.
    pub fn choose_scaling(&mut self, start: &[f64], settings: &Settings) -> Result<(), Stop> {
        self.set_scaling(Scaling::default());
        let mut scaling = match settings.model.nlp_scaling_method {
            NlpScalingMethod::None => Scaling::default(),
            NlpScalingMethod::UserScaling => self.user_scaling()?,
            NlpScalingMethod::GradientBased | NlpScalingMethod::EquilibrationBased => {
                self.derived_scaling(start, settings)?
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
        for ((x, &j), factor) in x.iter_mut().zip(&self.layout.variables).zip(&self.factors) {
            *x = user_x[j as usize] / factor;
        }
    }

    /// The model must be linearized again afterwards.
    pub fn set_scaling(&mut self, scaling: Scaling) {
        let (columns, rows) = self.factors.split_at_mut(self.layout.variables.len());
        for (factor, &j) in columns.iter_mut().zip(&self.layout.variables) {
            *factor = scaling.variables.get(j as usize).map_or(1.0, |scale| scale.recip());
        }
        for (factor, &i) in rows.iter_mut().zip(&self.layout.rows) {
            *factor = scaling.constraints.get(i as usize).copied().unwrap_or(1.0);
        }
        self.scaling = scaling;
        (self.loaded, self.jacobian_checksum) = (Constant::default(), None);
    }

    fn user_scaling(&self) -> Result<Scaling, Stop> {
        let scaling = self.callbacks.problem.scaling();
        let refuse = |message: String| Err(Stop::new(Status::InvalidProblem, message));
        for (name, factors, count) in [
            ("x_scaling", &scaling.variables, self.limits.x_lower.len()),
            ("g_scaling", &scaling.constraints, self.limits.g_lower.len()),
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
        if self.shared_constraints > 0 {
            scaling.constraints.resize(self.limits.g_lower.len(), 1.0);
            self.runtime.broadcast(&mut scaling.constraints[..self.shared_constraints]);
        }
        Ok(scaling)
    }

    fn derived_scaling(&mut self, start: &[f64], settings: &Settings) -> Result<Scaling, Stop> {
        let mut x = Buffer::zeros(self.variables());
        self.scale_variables(start, &mut x);
        let avoids_bounds = std::mem::take(&mut self.avoids_bounds);
        let linearized = self.linearize(&x);
        self.avoids_bounds = avoids_bounds;
        match linearized {
            // A start on a bound may have no derivatives, though the points inside have.
            Err(stop) if stop.status == Status::InvalidNumber => return Ok(Scaling::default()),
            result => result?,
        }
        self.has_raw_derivatives = true;
        let may_equilibrate = settings.model.nlp_scaling_method == NlpScalingMethod::EquilibrationBased
            && self.has_jacobian
            && !self.runtime.is_distributed();
        let mut scaling = self.gradient_scaling(settings);
        if may_equilibrate {
            self.equilibrate(&x, &mut scaling)?;
        }
        Ok(scaling)
    }

    /// Scales down each function whose gradient at the start is steeper than `nlp_scaling_max_gradient`.
    fn gradient_scaling(&self, settings: &Settings) -> Scaling {
        let options = &settings.model;
        let factor = |steepest: f64, target: f64| {
            let wanted = if target > 0.0 && steepest > 0.0 {
                target / steepest
            } else {
                (options.nlp_scaling_max_gradient / steepest).min(1.0)
            };
            wanted.max(options.nlp_scaling_min_value)
        };
        let objective = factor(self.runtime.max_abs(&self.gradient), options.nlp_scaling_obj_target_gradient);
        let mut constraints = spares::filled(self.limits.g_lower.len(), 1.0);
        for (row, &i) in self.layout.rows.iter().enumerate() {
            if let Some(scale) = constraints.get_mut(i as usize) {
                let own = self.matrix.jacobian_row(row).iter().fold(0.0, |most, entry| entry.abs().max(most));
                let [steepest] = if row < self.shared { self.runtime.largest([own]) } else { [own] };
                *scale = factor(steepest, options.nlp_scaling_constr_target_gradient);
            }
        }
        Scaling { objective, variables: Vec::new(), constraints }
    }
}
