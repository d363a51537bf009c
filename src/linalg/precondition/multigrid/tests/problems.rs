//! Newton matrices of control problems on a cube of nodes.

use fastrand::Rng;

use crate::linalg::testing::symmetric;
use crate::linalg::{Csr, Shifted};

pub(super) type Entries = Vec<(usize, usize, f64)>;

/// `[W, Jᵀ; J, -D]` by its blocks. An entry of `hessian` stands for its mirror image too.
#[derive(Clone, Default)]
pub(super) struct Problem {
    pub variables: usize,
    pub hessian: Entries,
    pub jacobian: Entries,
    /// The diagonal of D.
    pub softness: Vec<f64>,
}

pub(super) struct Newton {
    pub matrix: Csr,
    pub shift: Vec<f64>,
    pub variables: usize,
}

impl Newton {
    pub fn shifted(&self) -> Shifted<'_> {
        Shifted { matrix: &self.matrix, shift: &self.shift }
    }
}

/// Each node of the cube with its neighbour in each direction, if there is one.
pub(super) fn faces(side: usize) -> impl Iterator<Item = (usize, usize, Option<usize>)> {
    (0..side.pow(3)).flat_map(move |node| {
        (0..6).map(move |face| {
            let stride = side.pow(face as u32 / 2);
            let index = node / stride % side;
            let next = if face % 2 == 0 {
                (index > 0).then(|| node - stride)
            } else {
                (index + 1 < side).then(|| node + stride)
            };
            (node, face, next)
        })
    })
}

impl Problem {
    /// Finite volumes with a control at each state. `weight(node, face, next)` is a face's conductance.
    pub fn diffusion(side: usize, weight: impl Fn(usize, usize, usize) -> f64) -> Self {
        let mut operator = Entries::new();
        for (node, face, next) in faces(side) {
            let weight = weight(node, face, next.unwrap_or(node));
            operator.push((node, node, weight));
            operator.extend(next.map(|next| (node, next, -weight)));
        }
        Self::controlled(side.pow(3), operator, (side as f64).powi(-2))
    }

    pub fn poisson(side: usize) -> Self {
        Self::diffusion(side, |_, _, _| 1.0)
    }

    fn controlled(states: usize, mut jacobian: Entries, source: f64) -> Self {
        jacobian.extend((0..states).map(|i| (i, states + i, -source)));
        let hessian = (0..states).flat_map(|i| [(i, i, 1.0), (states + i, states + i, 1e-3)]).collect();
        Self { variables: 2 * states, hessian, jacobian, softness: vec![0.0; states] }
    }

    /// Poisson's equation with a mass matrix on the control, in J and in W. The control's unit is `unit`.
    pub fn with_mass(side: usize, unit: f64) -> Self {
        let (mut problem, states) = (Self::poisson(side), side.pow(3));
        problem.jacobian.iter_mut().filter(|entry| entry.1 >= states).for_each(|entry| entry.2 *= unit);
        problem.hessian.iter_mut().filter(|entry| entry.1 >= states).for_each(|entry| entry.2 *= unit * unit);
        for (node, next) in faces(side).filter_map(|(node, _, next)| Some((node, next?))) {
            problem.jacobian.push((node, states + next, -0.1 * unit * (side as f64).powi(-2)));
            problem.hessian.push((states + node, states + next, 0.5e-4 * unit * unit));
        }
        problem
    }

    /// Navier's equations by central differences, with three displacements at each node.
    pub fn elasticity(side: usize) -> Self {
        const DILATATION: f64 = 2.5;
        let faces: Vec<_> = faces(side).collect();
        let mut operator = Entries::new();
        for &(node, face, next) in &faces {
            for k in 0..3 {
                let weight = if k == face / 2 { 1.0 + DILATATION } else { 1.0 };
                operator.push((3 * node + k, 3 * node + k, weight));
                operator.extend(next.map(|next| (3 * node + k, 3 * next + k, -weight)));
            }
            for turn in (0..6).filter(|turn| turn / 2 != face / 2) {
                let corner = next.and_then(|next| faces[6 * next + turn].2);
                let value = if face % 2 == turn % 2 { -0.25 * DILATATION } else { 0.25 * DILATATION };
                operator.extend(corner.map(|corner| (3 * node + face / 2, 3 * corner + turn / 2, value)));
            }
        }
        Self::controlled(3 * side.pow(3), operator, (side as f64).powi(-2))
    }

    /// The control is the conductivity, under a penalty on its gradient, and the state has a uniform gradient.
    pub fn inversion(side: usize) -> Self {
        let (mut problem, states) = (Self::poisson(side), side.pow(3));
        problem.jacobian.retain(|entry| entry.1 < states);
        for (node, face, next) in faces(side).filter_map(|(node, face, next)| Some((node, face, next?))) {
            let flux = (face % 2) as f64 - 0.5;
            problem.jacobian.push((node, states + next, flux / side as f64));
            problem
                .hessian
                .extend([(states + node, states + node, 0.02), (states + node, states + next, -0.01)]);
        }
        problem
    }

    pub fn add_row(&mut self, softness: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        let row = self.softness.len();
        self.jacobian.extend(entries.into_iter().map(|(column, value)| (row, column, value)));
        self.softness.push(softness);
    }

    /// Puts variables and rows in random order and in units spread over so many decades, and negates some rows.
    pub fn disguised(&self, rng: &mut Rng, decades: f64) -> Self {
        let mut draw = |count: usize, is_signed: bool| {
            let mut order: Vec<usize> = (0..count).collect();
            rng.shuffle(&mut order);
            let mut unit = || {
                10_f64.powf(decades * (rng.f64() - 0.5)) * if is_signed && rng.bool() { -1.0 } else { 1.0 }
            };
            order.into_iter().map(|place| (place, unit())).collect::<Vec<_>>()
        };
        let (columns, rows) = (draw(self.variables, false), draw(self.softness.len(), true));
        let moved = |entries: &Entries, rows: &[(usize, f64)]| {
            entries.iter().map(|&(i, j, a)| (rows[i].0, columns[j].0, rows[i].1 * a * columns[j].1)).collect()
        };
        let mut softness = self.softness.clone();
        rows.iter().zip(&self.softness).for_each(|(&(place, unit), d)| softness[place] = d * unit * unit);
        Self {
            variables: self.variables,
            hessian: moved(&self.hessian, &columns),
            jacobian: moved(&self.jacobian, &rows),
            softness,
        }
    }

    pub fn newton(&self) -> Newton {
        let n = self.variables;
        let entries =
            self.hessian.iter().copied().chain(self.jacobian.iter().map(|&(i, j, a)| (n + i, j, a)));
        let shift: Vec<f64> = std::iter::repeat_n(0.0, n).chain(self.softness.iter().map(|d| -d)).collect();
        Newton { matrix: symmetric(shift.len(), entries), shift, variables: n }
    }
}
