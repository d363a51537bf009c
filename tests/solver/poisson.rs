//! Distributed control of `-Δy + y³ = u` on a cube, with bounds on the state and the control.

use inexip::{EvalError, NewtonMatrix, Point, Problem, Solution, Start, Structure};

use crate::small::{INF, options};

const CONTROL_COST: f64 = 1e-3;

pub struct Poisson {
    nodes: usize,
    h2: f64,
    /// The neighbours' entries of the stencil.
    edges: Vec<(usize, usize)>,
    bounds: (Vec<f64>, Vec<f64>),
    zeros: Vec<f64>,
    pub is_matrix_free: bool,
    pub is_preconditioned: bool,
    /// The diagonals that the preconditioner was last told, of the states and controls and of the PDE.
    diagonals: (Vec<f64>, Vec<f64>),
}

impl Poisson {
    pub fn new(side: usize) -> Self {
        let nodes = side.pow(3);
        let forward = (0..nodes).flat_map(|k| {
            [1, side, side * side]
                .into_iter()
                .filter(move |s| k / s % side + 1 < side)
                .map(move |s| (k, k + s))
        });
        let both = |state: f64, control: f64| [vec![state; nodes], vec![control; nodes]].concat();
        Self {
            nodes,
            h2: ((side + 1) as f64).powi(-2),
            edges: forward.flat_map(|(a, b)| [(a, b), (b, a)]).collect(),
            bounds: (both(-INF, 0.0), both(0.2, 6.0)),
            zeros: vec![0.0; nodes],
            is_matrix_free: false,
            is_preconditioned: false,
            diagonals: Default::default(),
        }
    }

    pub fn with_free_states(mut self) -> Self {
        self.bounds.1[..self.nodes].fill(INF);
        self
    }

    pub fn solve(&mut self, settings: &str) -> Solution {
        let start = vec![0.1; 2 * self.nodes];
        inexip::solve(self, Start::new(&start), &options(settings))
    }

    /// The largest residual of the equations and of stationarity.
    pub fn error(&mut self, point: &Point) -> f64 {
        let (mut rows, mut gradient, mut forces) = (self.zeros.clone(), point.x.clone(), point.x.clone());
        self.constraints(&point.x, &mut rows).unwrap();
        self.gradient(&point.x, &mut gradient).unwrap();
        self.jacobian_transpose_product(&point.x, &point.multipliers, &mut forces).unwrap();
        let dual = (0..point.x.len())
            .map(|j| gradient[j] + forces[j] - point.lower_multipliers[j] + point.upper_multipliers[j]);
        dual.chain(rows).fold(0.0, |most, residual| most.max(residual.abs()))
    }

    fn pde_diagonal(&self, state: f64) -> f64 {
        6.0 + 3.0 * self.h2 * state * state
    }

    fn hessian_diagonal<'a>(
        &'a self,
        x: &'a [f64],
        factor: f64,
        y: &'a [f64],
    ) -> impl Iterator<Item = f64> + 'a {
        (0..x.len()).map(move |j| {
            if j < self.nodes { factor + 6.0 * self.h2 * x[j] * y[j] } else { factor * CONTROL_COST }
        })
    }

    fn linearized_pde(&self, x: &[f64], vector: &[f64], out: &mut [f64]) {
        (0..self.nodes).for_each(|k| out[k] = self.pde_diagonal(x[k]) * vector[k]);
        self.edges.iter().for_each(|&(a, b)| out[a] -= vector[b]);
    }
}

impl Problem for Poisson {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds.0, &self.bounds.1)
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.zeros, &self.zeros)
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        let (states, controls) = x.split_at(self.nodes);
        Ok(0.5
            * states.iter().zip(controls).map(|(y, u)| (y - 0.3).powi(2) + CONTROL_COST * u * u).sum::<f64>())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        (0..x.len()).for_each(|j| out[j] = if j < self.nodes { x[j] - 0.3 } else { CONTROL_COST * x[j] });
        Ok(())
    }

    fn constraints(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.linearized_pde(&self.zeros, x, out);
        (0..self.nodes).for_each(|k| out[k] += self.h2 * (x[k].powi(3) - x[self.nodes + k]));
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        let own = (0..2 * self.nodes).map(|j| (j % self.nodes, j));
        Ok(if self.is_matrix_free {
            Structure::products()
        } else {
            Structure::entries(own.chain(self.edges.iter().copied()))
        })
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out.fill(-1.0);
        (0..x.len()).for_each(|j| out[j] = if j < self.nodes { self.pde_diagonal(x[j]) } else { -self.h2 });
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(if self.is_matrix_free {
            Structure::products()
        } else {
            Structure::entries((0..2 * self.nodes).map(|j| (j, j)))
        })
    }

    fn hessian(&mut self, x: &[f64], factor: f64, y: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out.iter_mut().zip(self.hessian_diagonal(x, factor, y)).for_each(|(out, entry)| *out = entry);
        Ok(())
    }

    fn jacobian_product(&mut self, x: &[f64], vector: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.linearized_pde(x, vector, out);
        (0..self.nodes).for_each(|k| out[k] -= self.h2 * vector[self.nodes + k]);
        Ok(())
    }

    fn jacobian_transpose_product(
        &mut self,
        x: &[f64],
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        self.linearized_pde(x, vector, out);
        (0..self.nodes).for_each(|k| out[self.nodes + k] = -self.h2 * vector[k]);
        Ok(())
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        factor: f64,
        y: &[f64],
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        out.iter_mut()
            .zip(self.hessian_diagonal(x, factor, y).zip(vector))
            .for_each(|(out, (entry, v))| *out = entry * v);
        Ok(())
    }

    fn has_preconditioner(&self) -> bool {
        self.is_preconditioned
    }

    fn set_up_preconditioner(&mut self, system: &NewtonMatrix<'_>) -> Result<(), EvalError> {
        assert!(system.constraint_diagonal.iter().all(|&entry| entry == 0.0));
        let hessian = self.hessian_diagonal(system.x, system.objective_factor, system.multipliers);
        let primal = hessian
            .zip(system.barrier)
            .map(|(entry, barrier)| entry + barrier + system.regularization)
            .collect();
        self.diagonals =
            (primal, system.x[..self.nodes].iter().map(|&state| self.pde_diagonal(state)).collect());
        Ok(())
    }

    /// A forward and a backward Gauss-Seidel sweep that solves for each node's state, control and multiplier at once.
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        let (nodes, (primal, pde)) = (self.nodes, &self.diagonals);
        let mut neighbours = vec![Vec::new(); nodes];
        self.edges.iter().for_each(|&(a, b)| neighbours[a].push(b));
        out.fill(0.0);
        for k in (0..nodes).chain((0..nodes).rev()) {
            let (h, a, c) = (primal[k], pde[k], self.h2 * self.h2 / primal[nodes + k]);
            let dual = residual[k] + neighbours[k].iter().map(|&b| out[2 * nodes + b]).sum::<f64>();
            let row = residual[2 * nodes + k]
                + neighbours[k].iter().map(|&b| out[b]).sum::<f64>()
                + self.h2 * residual[nodes + k] / primal[nodes + k];
            (out[k], out[2 * nodes + k]) =
                ((c * dual + a * row) / (h * c + a * a), (a * dual - h * row) / (h * c + a * a));
            out[nodes + k] = (residual[nodes + k] + self.h2 * out[2 * nodes + k]) / primal[nodes + k];
        }
        Ok(())
    }
}
