//! The SMART tests of Curtis, Huber, Schenk and Wächter (2012), as functions of a few scalars.
//! Norms are those of the scaled space; names follow the paper.

use crate::options::InexactSettings;

/// `κ_W`: curvature is judged only below this relative residual.
const KAPPA_W: f64 = 1e-2;

/// What stays fixed while the Krylov method runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Targets {
    /// `|c|`.
    pub infeasibility: f64,
    /// `|γ + Aᵀ λ|`.
    pub dual_infeasibility: f64,
    /// The norm of the right side.
    pub right_side: f64,
    /// `π`, the lower end of the flexible penalty's interval.
    pub penalty: f64,
    /// `θ`.
    pub least_curvature: f64,
    /// Present in Algorithm 4.
    pub normal: Option<NormalTargets>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct NormalTargets {
    /// `|v|`.
    pub length: f64,
    /// `|c| - |c + A v|`.
    pub gain: f64,
    /// `|Aᵀ c|`.
    pub stationarity: f64,
    /// The minimum in eq. 2.19.
    pub reference: f64,
}

/// One Krylov iterate `(d, δ)`. Without a normal step, the tangential part `u` is `d`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// `Ψ`.
    pub relative_residual: f64,
    /// `|ρ(d, δ)|`.
    pub dual_residual: f64,
    /// `|ρ(0, δ)|`.
    pub multiplier_residual: f64,
    /// `|c + A d|`.
    pub linearized_infeasibility: f64,
    /// `γᵀ d`.
    pub slope: f64,
    /// `|u|`.
    pub length: f64,
    /// `uᵀ W u / 2`.
    pub curvature: f64,
    /// `(γ + W v)ᵀ u + uᵀ W u / 2`.
    pub tangential_model: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The termination test with this number holds.
    Accept(u8),
    ModifyHessian,
    Continue,
}

impl Targets {
    pub fn judge(&self, candidate: &Candidate, options: &InexactSettings) -> Verdict {
        match &self.normal {
            None => self.algorithm_2(candidate, options),
            Some(normal) => self.algorithm_4(normal, candidate, options),
        }
    }

    /// Steps 3 to 6 of Algorithm 2.
    fn algorithm_2(&self, candidate: &Candidate, options: &InexactSettings) -> Verdict {
        let (c, r, kappa) = (self.infeasibility, candidate.linearized_infeasibility, options.tt_kappa1);
        if candidate.relative_residual <= kappa && self.reduces_model(candidate, c.max(r - c), options) {
            Verdict::Accept(1)
        } else if candidate.dual_residual.max(r) <= kappa * c && self.is_curved(candidate) {
            Verdict::Accept(2)
        } else if self.only_multipliers_matter(candidate, self.dual_infeasibility, c, options) {
            Verdict::Accept(3)
        } else if candidate.relative_residual <= KAPPA_W && !self.is_curved(candidate) {
            Verdict::ModifyHessian
        } else {
            Verdict::Continue
        }
    }

    /// Steps 4 to 9 of Algorithm 4.
    fn algorithm_4(
        &self,
        normal: &NormalTargets,
        candidate: &Candidate,
        options: &InexactSettings,
    ) -> Verdict {
        let is_short = candidate.length <= options.tcc_psi * normal.length; // eq. 2.17
        let is_tangential = is_short || (self.is_curved(candidate) && candidate.tangential_model <= 0.0); // eq. 2.18
        let qualifies = is_tangential && candidate.dual_residual <= options.tt_kappa1 * normal.reference; // eq. 2.19
        let gain = self.infeasibility - candidate.linearized_infeasibility;
        if qualifies && self.reduces_model(candidate, normal.gain, options) {
            Verdict::Accept(1)
        } else if qualifies && gain >= options.tt_eps3 * normal.gain && normal.gain > 0.0 {
            Verdict::Accept(2)
        } else if self.only_multipliers_matter(candidate, normal.reference, normal.stationarity, options) {
            Verdict::Accept(3)
        } else if candidate.relative_residual <= KAPPA_W && !is_short && !self.is_curved(candidate) {
            Verdict::ModifyHessian
        } else {
            Verdict::Continue
        }
    }

    /// Eq. 2.18a.
    pub fn is_curved(&self, candidate: &Candidate) -> bool {
        candidate.curvature >= self.least_curvature * candidate.length.powi(2)
    }

    /// Eq. 2.11 and 2.20, whose `ε_1` is `τ ε_2`.
    fn reduces_model(&self, candidate: &Candidate, wanted_gain: f64, options: &InexactSettings) -> bool {
        let reduction =
            self.penalty * (self.infeasibility - candidate.linearized_infeasibility) - candidate.slope;
        let floor = candidate.curvature.max(self.least_curvature * candidate.length.powi(2));
        reduction >= floor + options.rho * options.tt_eps3 * self.penalty * wanted_gain
    }

    /// Termination test 3.
    fn only_multipliers_matter(
        &self,
        candidate: &Candidate,
        reference: f64,
        primal: f64,
        options: &InexactSettings,
    ) -> bool {
        candidate.multiplier_residual <= options.tt_kappa2 * reference
            && primal <= options.tt_eps2 * self.dual_infeasibility
    }
}
