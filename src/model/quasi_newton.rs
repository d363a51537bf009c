//! Limited-memory BFGS and SR1 approximations in compact form: `σ I` plus a matrix of low rank over the stored pairs.
//!
//! The updates are unrolled (Nocedal and Wright 2006, procedure 7.6 and eq. 6.24) on coefficients, through the pairs'
//! inner products. So an update reads the long vectors once.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::checkpoint::{AnyLength, Archive, Key, persist};
use crate::linalg::low_rank::Column;
use crate::linalg::passes::Merge;
use crate::linalg::vector::{axpy, dot};
use crate::linalg::{Interrupt, LowRank, Runtime, memory};
use crate::options::{
    HessianApproximationSpace, HessianSettings, LimitedMemoryInitialization, LimitedMemoryUpdateType,
};

/// A pair is skipped when the cosine that its update divides by is smaller than this.
const LEAST_COSINE: f64 = 1.5e-8;
/// Powell's damping keeps this share of the curvature along the step.
const DAMPED_SHARE: f64 = 0.2;
const LINEAR_SHARE: f64 = 1e-6;

/// The matrix `sigma I + low_rank`.
#[derive(Clone, Default)]
pub(crate) struct Compact {
    pub sigma: f64,
    pub low_rank: LowRank,
}

impl Compact {
    pub fn times(&self, x: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out = self.sigma * x);
        self.low_rank.add_product(x, out, runtime);
    }
}

/// The Lagrangian's gradient, `weight * objective + multiplier_term`.
#[derive(Clone, Copy)]
pub(crate) struct Lagrangian<'a> {
    pub weight: f64,
    pub objective: &'a [f64],
    pub multiplier_term: &'a [f64],
}

impl Lagrangian<'_> {
    fn entries(self, range: Range<usize>) -> impl Iterator<Item = f64> {
        let terms = self.objective[range.clone()].iter().zip(&self.multiplier_term[range]);
        terms.map(move |(gradient, term)| self.weight * gradient + term)
    }
}

pub(crate) struct QuasiNewton {
    pub matrix: Compact,
    /// Each step `s`, followed by its change `y` of the Lagrangian's gradient, and their inner products by rows.
    pairs: VecDeque<Column>,
    gram: Vec<f64>,
    /// The pair being formed: minus the point, and minus the gradient, that the step leaves from.
    next: [Vec<f64>; 2],
    /// Vectors that were dropped. They are used again once no copy of the matrix has them.
    retired: Vec<Column>,
    skipped: usize,
    /// Under `nonlinear-variables`, whether each variable's entry of the gradient has stayed the same so far.
    is_linear: Vec<bool>,
}

impl QuasiNewton {
    pub fn new(options: &HessianSettings) -> Self {
        let matrix = Compact { sigma: options.limited_memory_init_val, low_rank: LowRank::default() };
        Self {
            matrix,
            pairs: VecDeque::new(),
            gram: Vec::new(),
            next: Default::default(),
            retired: Vec::new(),
            skipped: 0,
            is_linear: Vec::new(),
        }
    }

    /// Forgets all pairs. Returns whether there were any.
    pub fn reset(&mut self, options: &HessianSettings) -> bool {
        !std::mem::replace(self, Self::new(options)).pairs.is_empty()
    }

    /// Provides the vectors of the next pair.
    pub fn reserve_pair(&mut self, variables: usize) -> Result<(), Interrupt> {
        for vector in self.next.iter_mut().filter(|vector| vector.len() != variables) {
            *vector = self
                .retired
                .pop()
                .and_then(Arc::into_inner)
                .map_or_else(|| memory::filled(variables, 0.0), Ok)?;
        }
        self.retired.clear();
        Ok(())
    }

    /// Notes in those vectors the point that a step leaves, and the Lagrangian's gradient there for the *new* multipliers.
    pub fn leave(&mut self, x: &[f64], gradient: Lagrangian<'_>, runtime: &Runtime) {
        let [s, y] = &mut self.next;
        runtime.pass([s, y], |range, [s, y]| {
            s.iter_mut().zip(&x[range.clone()]).for_each(|(s, x)| *s = -x);
            y.iter_mut().zip(gradient.entries(range)).for_each(|(y, gradient)| *y = -gradient);
        });
    }

    /// Completes the pair at the point reached, and keeps it if it is usable.
    pub fn arrive(
        &mut self,
        x: &[f64],
        gradient: Lagrangian<'_>,
        options: &HessianSettings,
        runtime: &Runtime,
    ) {
        let [s, y] = &mut self.next;
        runtime.pass([s, y], |range, [s, y]| {
            s.iter_mut().zip(&x[range.clone()]).for_each(|(s, x)| *s += x);
            y.iter_mut().zip(gradient.entries(range)).for_each(|(y, gradient)| *y += gradient);
        });
        if options.hessian_approximation_space == HessianApproximationSpace::NonlinearVariables {
            self.is_linear.resize(x.len(), true);
            for ((is_linear, s), y) in self.is_linear.iter_mut().zip(&mut *s).zip(&*y) {
                *is_linear &= *y == 0.0;
                *s *= f64::from(!*is_linear);
            }
        }
        if options.limited_memory_update_type == LimitedMemoryUpdateType::DampedBfgs {
            damp(&self.matrix, s, y, runtime);
        }
        let products = runtime.tally(s.len(), [Merge::Sum; 3], |range| {
            let (s, y) = (&s[range.clone()], &y[range]);
            [dot(s, s), dot(s, y), dot(y, y)]
        });
        let ([ss, sy, yy], is_tiny) = runtime.together(|| {
            (runtime.total(products), runtime.all(s.iter().map(|s| s.abs() < 100.0 * f64::EPSILON)))
        });
        let within_range = |sigma: f64| {
            sigma.min(options.limited_memory_init_val_max).max(options.limited_memory_init_val_min)
        };
        let has_curvature = sy > LEAST_COSINE * (ss * yy).sqrt();
        let usable = has_curvature || options.limited_memory_update_type == LimitedMemoryUpdateType::Sr1;
        let sigma = &mut self.matrix.sigma;
        if !usable || is_tiny {
            self.skipped += 1;
            if self.skipped >= options.limited_memory_max_skipping {
                if options.limited_memory_initialization != LimitedMemoryInitialization::Constant && ss > 0.0
                {
                    // Along a straight stretch the steps must be able to grow.
                    *sigma = within_range((yy / ss).sqrt().max(0.1 * *sigma).min(*sigma));
                }
                self.keep_latest(0);
                self.unroll(options);
            }
            return;
        }
        self.skipped = 0;
        if has_curvature {
            let (low, high) = (sy / ss, yy / sy);
            *sigma = within_range(match options.limited_memory_initialization {
                LimitedMemoryInitialization::Scalar1 => low,
                LimitedMemoryInitialization::Scalar2 => high,
                LimitedMemoryInitialization::Scalar3 => 0.5 * (low + high),
                LimitedMemoryInitialization::Scalar4 => (low * high).sqrt(),
                LimitedMemoryInitialization::Constant => options.limited_memory_init_val,
            });
        }
        if let Some(older) = options.limited_memory_max_history.checked_sub(1) {
            self.keep_latest(older);
            self.append(runtime);
            self.unroll(options);
        }
    }

    /// Takes `σ` off the `diagonal`, from entry `first` on, for the linear variables, all but a trace that keeps the matrix definite.
    pub fn flatten_linear(&self, first: usize, diagonal: &mut [f64]) {
        diagonal
            .iter_mut()
            .zip(self.is_linear.get(first..).unwrap_or(&[]))
            .filter(|(_, is_linear)| **is_linear)
            .for_each(|(entry, _)| *entry *= LINEAR_SHARE);
    }

    fn keep_latest(&mut self, pairs: usize) {
        let (width, dropped) = (self.pairs.len(), self.pairs.len().saturating_sub(pairs.saturating_mul(2)));
        self.retired.extend(self.pairs.drain(..dropped));
        self.gram =
            self.gram.chunks(width.max(1)).skip(dropped).flat_map(|row| &row[dropped..]).copied().collect();
    }

    fn append(&mut self, runtime: &Runtime) {
        let old = self.pairs.len();
        self.pairs.extend(std::mem::take(&mut self.next).map(Arc::new));
        let basis = LowRank::over(self.pairs.iter().cloned().collect());
        let rows = basis.products(&[&self.pairs[old], &self.pairs[old + 1]], runtime);
        let widened = |(i, row): (usize, &[f64])| [row, &[rows[i], rows[old + 2 + i]]].concat();
        self.gram =
            self.gram.chunks(old.max(1)).enumerate().flat_map(widened).chain(rows.iter().copied()).collect();
    }

    /// Applies the updates in turn to `σ I`.
    fn unroll(&mut self, options: &HessianSettings) {
        let (width, sigma) = (self.pairs.len(), self.matrix.sigma);
        let mut low_rank = LowRank::over(self.pairs.iter().cloned().collect());
        let with = |k: usize| &self.gram[k * width..][..width];
        for (s, y) in (0..width).step_by(2).map(|s| (s, s + 1)) {
            let (mut image, mut change) = (low_rank.image(with(s)), vec![0.0; width]);
            (image[s], change[y]) = (image[s] + sigma, 1.0);
            if options.limited_memory_update_type == LimitedMemoryUpdateType::Sr1 {
                axpy(-1.0, &image, &mut change);
                let (denominator, square) = (
                    dot(&change, with(s)),
                    (0..width).map(|k| change[k] * dot(&change, with(k))).sum::<f64>(),
                );
                // A miss that is lost in the rounding of its terms is none.
                if square > 1e-14 * with(y)[y]
                    && denominator.abs() > LEAST_COSINE * (with(s)[s] * square).sqrt()
                {
                    low_rank.push(&change, denominator);
                }
            } else if dot(&image, with(s)) > 0.0 {
                low_rank.push(&image, -dot(&image, with(s)));
                low_rank.push(&change, with(s)[y]);
            }
        }
        self.matrix.low_rank = low_rank;
    }

    pub fn persist(&mut self, archive: &mut Archive, variables: usize, options: &HessianSettings) {
        archive.persist(Key::SIGMA, &mut self.matrix.sigma);
        persist!(archive, self: skipped as SKIPPED);
        archive.persist_list(Key::PAIRS, &mut self.pairs, || Arc::new(vec![0.0; variables]));
        archive.persist_added(Key::IS_LINEAR, &mut AnyLength(&mut self.is_linear));
        archive.persist(Key::GRAM, &mut AnyLength(&mut self.gram));
        if self.gram.len() == self.pairs.len().pow(2) && self.pairs.len().is_multiple_of(2) {
            self.unroll(options);
        } else {
            archive.refuse("it is corrupt: its quasi-Newton pairs do not fit together".to_owned());
        }
    }
}

/// Moves `y` towards `B s` until the pair has enough curvature (Nocedal and Wright 2006, procedure 18.2).
fn damp(matrix: &Compact, s: &[f64], y: &mut [f64], runtime: &Runtime) {
    let Compact { sigma, low_rank } = matrix;
    let terms = low_rank.to_terms(&low_rank.products(&[s], runtime));
    let of_low_rank: f64 = terms.iter().zip(&low_rank.signs).map(|(term, sign)| sign * term * term).sum();
    let (curvature, sy) = runtime.together(|| (sigma * runtime.dot(s, s) + of_low_rank, runtime.dot(s, y)));
    if sy < DAMPED_SHARE * curvature {
        let theta = (1.0 - DAMPED_SHARE) * curvature / (curvature - sy);
        y.iter_mut().zip(s).for_each(|(y, s)| *y = theta / (1.0 - theta) * *y + sigma * s);
        low_rank.add_product(s, y, runtime);
        y.iter_mut().for_each(|y| *y *= 1.0 - theta);
    }
}
