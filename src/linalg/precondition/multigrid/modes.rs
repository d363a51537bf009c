//! Estimates the smooth modes of the operator and of its adjoint.
//!
//! Aggregation takes constants to be smooth. Scaling the states and the multipliers by these modes makes that true
//! however the user has scaled rows and columns.

use super::blocks::{ADJOINT, BlockMatrix, OPERATOR, Pair};
use super::labels::Label;
use super::rows::tabulate;
use crate::linalg::Team;

/// Damped Jacobi steps. Unlike Gauss-Seidel they treat all nodes alike, even along a flow or through time.
const STEPS: usize = 12;
const DAMPING: f64 = 0.75;
/// The least share of its first guess that a mode keeps.
const FLOOR: f64 = 1e-3;

/// The modes of a matrix whose operator has a positive diagonal, for states and multipliers.
pub(super) fn smooth_modes(matrix: &BlockMatrix, labels: &[Label], team: Team) -> Vec<Pair> {
    let operator = Operator { matrix, labels };
    let guesses =
        [vec![[1.0; 2]; matrix.partition.interior], operator.over_diagonal(), operator.symmetrizer()];
    let roughness = guesses.each_ref().map(|guess| operator.adjoint_roughness(guess));
    // The plainer guess stands unless another is clearly smoother.
    let best = (1..3).fold(0, |best, k| if roughness[k] < 0.7 * roughness[best] { k } else { best });
    let guess = &guesses[best];
    let (mut modes, mut next) = (guess.clone(), guess.clone());
    for _ in 0..STEPS {
        tabulate(team, &mut next, |i| {
            let diagonal = matrix.diagonal(i)[OPERATOR];
            if labels[i] == Label::Parameter || diagonal <= 0.0 {
                return modes[i];
            }
            let (sums, sizes) = operator.sums(i, &modes);
            [0, 1].map(|side| {
                let own = diagonal * modes[i][side];
                let step = DAMPING * (own + sums[side])
                    / diagonal.max(0.5 * (diagonal + sizes[side] / modes[i][side]).min(4.0 * diagonal));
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

    fn adjoint_roughness(&self, x: &[Pair]) -> f64 {
        let roughness = self.pairs().map(|(i, diagonal)| {
            let (own, (sums, sizes)) = (diagonal * x[i][1], self.sums(i, x));
            ((own + sums[1]) / (own + sizes[1])).powi(2)
        });
        roughness.sum()
    }

    /// The guess that is right for scaled rows of an operator with even coefficients.
    fn over_diagonal(&self) -> Vec<Pair> {
        let mut guess = vec![[1.0; 2]; self.matrix.partition.interior];
        self.pairs().for_each(|(i, diagonal)| guess[i][1] = 1.0 / diagonal);
        normalized(guess)
    }

    /// The guess that is right for scaled rows of a symmetric operator: each node follows its strongest earlier
    /// neighbour so that their two entries agree.
    fn symmetrizer(&self) -> Vec<Pair> {
        let mut guess = vec![[1.0; 2]; self.matrix.partition.interior];
        for (i, diagonal) in self.pairs() {
            let earlier = self.row(i).filter(|&(j, a)| j < i && a != [0.0; 2]);
            let strength = |(_, a): &(usize, Pair)| if a[0] * a[1] > 0.0 { a[0].abs() } else { 0.0 };
            if let Some((j, a)) = earlier.max_by(|a, b| strength(a).total_cmp(&strength(b))) {
                let ratio = if a[0] * a[1] > 0.0 {
                    a[1] / a[0]
                } else {
                    self.matrix.diagonal(j)[OPERATOR] / diagonal
                };
                guess[i][1] = (guess[j][1] * ratio).clamp(1e-15, 1e15);
            }
        }
        normalized(guess)
    }
}

/// Gives the multipliers' guess a geometric mean of one.
fn normalized(mut guess: Vec<Pair>) -> Vec<Pair> {
    let mean = (guess.iter().map(|x| x[1].ln()).sum::<f64>() / guess.len() as f64).exp();
    guess.iter_mut().for_each(|x| x[1] /= mean);
    guess
}
