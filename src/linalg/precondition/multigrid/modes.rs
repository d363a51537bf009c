//! Estimates the smooth modes of the operator and of its adjoint.
//!
//! Aggregation takes constants to be smooth. Scaling the states and the multipliers by these modes makes that true
//! however the user has scaled rows and columns.

use super::blocks::{ADJOINT, BlockMatrix, OPERATOR, Pair};
use super::labels::Label;
use super::rows::tabulate;

use crate::linalg::Team;

/// Damped Jacobi steps. Unlike Gauss-Seidel they treat all nodes alike, even along a flow or through time. They reach
/// across a few aggregates. Not measured.
const STEPS: usize = 12;
const DAMPING: f64 = 0.75;
/// The relative residual above which a guess fails at a node. Not measured.
const ROUGH: f64 = 0.02;
/// The least share of its first guess that a mode keeps.
const FLOOR: f64 = 1e-3;
/// The largest factor of a guess, which keeps the scaled matrix within single precision.
const RANGE: f64 = 1e10;
/// Rows on which a guess is judged, which estimates a mean to about 1.5%.
const SAMPLE: usize = 5000;

/// The modes of a matrix whose operator has a positive diagonal, for states and multipliers.
pub(super) fn smooth_modes(matrix: &BlockMatrix, labels: &[Label], team: Team) -> Vec<Pair> {
    let operator = Operator { matrix, labels };
    let symmetrizer = operator.symmetrizer();
    let guesses = [
        operator.guess(|_, _| [1.0, 1.0]),
        // Scaled rows of an operator with even coefficients, and of a symmetric one.
        operator.guess(|_, diagonal| [1.0, 1.0 / diagonal]),
        operator.guess(|i, _| [1.0, symmetrizer[i]]),
        // Scaled rows and columns of one that is both.
        operator.guess(|i, diagonal| [1.0, symmetrizer[i]].map(|x| x / (diagonal * symmetrizer[i]).sqrt())),
    ];
    let roughness = guesses.each_ref().map(|guess| operator.residuals(guess).map(|r| r * r).sum::<f64>());
    // The plainer guess stands unless another is clearly smoother.
    let best =
        (1..guesses.len()).fold(0, |best, k| if roughness[k] < 0.7 * roughness[best] { k } else { best });
    // The modes serve all later iterates, so they should not follow terms that change, such as a nonlinear boundary
    // condition. They are relaxed only if the guess fails at most nodes.
    let steps = if operator.residuals(&guesses[best]).map(|r| (r.abs() - ROUGH).signum()).sum::<f64>() > 0.0 {
        STEPS
    } else {
        0
    };
    let guess = &guesses[best];
    let (mut modes, mut next) = (guess.clone(), guess.clone());
    for _ in 0..steps {
        tabulate(team, &mut next, |i| {
            let diagonal = matrix.diagonal(i)[OPERATOR];
            if labels[i] == Label::Parameter || !diagonal.is_normal() || diagonal < 0.0 {
                return modes[i];
            }
            let (sums, sizes) = operator.sums(i, &modes);
            [0, 1].map(|side| {
                let own = diagonal * modes[i][side];
                let bound = (0.5 * (diagonal + sizes[side] / modes[i][side])).clamp(diagonal, 4.0 * diagonal);
                let step = DAMPING * (own + sums[side]) / bound;
                (modes[i][side] - step).max(FLOOR * guess[i][side])
            })
        });
        std::mem::swap(&mut modes, &mut next);
    }
    modes
}

struct Operator<'a> {
    matrix: &'a BlockMatrix,
    labels: &'a [Label],
}

impl Operator<'_> {
    /// Off the diagonal, the entries of row `i` of the operator and of its adjoint.
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, Pair)> {
        let pairs = self.matrix.neighbours(i).filter(|&(j, _)| self.labels[j] != Label::Parameter);
        pairs.map(|(j, block)| (j, [block[OPERATOR].into(), block[ADJOINT].into()]))
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, f64)> {
        let nodes = (0..self.matrix.partition.interior).filter(|&i| self.labels[i] != Label::Parameter);
        nodes.map(|i| (i, self.matrix.diagonal(i)[OPERATOR])).filter(|&(_, diagonal)| diagonal > 0.0)
    }

    /// The signed and the absolute sums of the products of [`Self::row`] with `x`.
    fn sums(&self, i: usize, x: &[Pair]) -> (Pair, Pair) {
        self.row(i).fold(([0.0; 2], [0.0; 2]), |(sums, sizes), (j, a)| {
            let terms = [a[0] * x[j][0], a[1] * x[j][1]];
            ([sums[0] + terms[0], sums[1] + terms[1]], [sizes[0] + terms[0].abs(), sizes[1] + terms[1].abs()])
        })
    }

    /// The relative residuals on a sample of the nodes.
    fn residuals(&self, x: &[Pair]) -> impl Iterator<Item = f64> {
        self.pairs().step_by((x.len() / SAMPLE) | 1).flat_map(|(i, diagonal)| {
            let (sums, sizes) = self.sums(i, x);
            [0, 1].map(|side| (diagonal * x[i][side] + sums[side]) / (diagonal * x[i][side] + sizes[side]))
        })
    }

    /// Tabulates `mode(node, diagonal)`, scaled to geometric means of one.
    fn guess(&self, mode: impl Fn(usize, f64) -> Pair) -> Vec<Pair> {
        let (mut logs, mut count) = ([0.0; 2], 0.0);
        let mut guess = vec![[1.0; 2]; self.matrix.partition.interior];
        for (i, diagonal) in self.pairs().step_by((guess.len() / SAMPLE) | 1) {
            logs = [0, 1].map(|side| logs[side] + mode(i, diagonal)[side].ln());
            count += 1.0;
        }
        let means = logs.map(|sum| (sum / count).exp());
        for (i, diagonal) in self.pairs() {
            let mode = mode(i, diagonal);
            guess[i] = [0, 1].map(|side| (mode[side] / means[side]).clamp(1.0 / RANGE, RANGE));
        }
        guess
    }

    /// Factors for the rows that make the operator symmetric, if any do: each node follows its strongest earlier
    /// neighbour so that their two entries agree.
    fn symmetrizer(&self) -> Vec<f64> {
        let mut factors = vec![1.0; self.matrix.partition.interior];
        for (i, diagonal) in self.pairs() {
            let earlier = self.row(i).filter(|&(j, a)| j < i && a != [0.0; 2]);
            let strength = |&(j, a): &(usize, Pair)| a[0] * a[1] / self.matrix.diagonal(j)[OPERATOR];
            if let Some((j, a)) = earlier.max_by(|a, b| strength(a).total_cmp(&strength(b))) {
                let ratio = if a[0] * a[1] > 0.0 {
                    a[1] / a[0]
                } else {
                    self.matrix.diagonal(j)[OPERATOR] / diagonal
                };
                factors[i] = (factors[j] * ratio).clamp(RANGE.powi(-2), RANGE.powi(2));
            }
        }
        factors
    }
}
