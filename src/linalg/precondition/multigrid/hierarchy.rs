//! The levels: how they are built and refreshed, and the V-cycle over them.

use super::Refusal;
use super::accumulator::AccumulatorPool;
use super::affinity::Affinity;
use super::coarsest::Coarsest;
use super::finest::{Finest, Link};
use super::labels::{Label, relabel};
use super::layout::VACANT;
use super::level::{Level, Sweep};
use super::reuse::ReuseTest;
use super::roles::Roles;
use super::transfer::Transfer;
use crate::linalg::{Interrupt, Runtime, Shifted, Team};

/// Coarsening ends when a level would retain this share of the relaxed unknowns. The levels would then cost five times
/// the finest.
const STALL: f64 = 0.8;
/// The largest share of the nodes that may reach the coarsest level, beyond those that cost little to factorize. Beyond
/// it the cycle saves little over a factorization. Not measured.
const BUDGET: f64 = 0.25;
const CHEAP_NODES: usize = 2000;
/// Singletons that may always be coupled densely. A full matrix of that order is cheap. Not measured.
const DENSE_SINGLETONS: usize = 100;

pub(super) struct Hierarchy {
    finest: Finest,
    /// The first `depth + 1` are in use. The others keep their memory.
    pub levels: Vec<Level>,
    pub transfers: Vec<Transfer>,
    pub depth: usize,
    coarsest: Coarsest,
    links: Vec<Link>,
    new_labels: Vec<Label>,
    reuse: ReuseTest,
    /// Whether the operator may have several components.
    is_system: bool,
    affinity: Affinity,
    accumulators: AccumulatorPool,
    /// The multiply-adds of one product, by which threads are engaged.
    work: usize,
}

impl Hierarchy {
    pub fn new(
        matrix: Shifted<'_>,
        roles: &Roles,
        has_parameters: bool,
        runtime: &Runtime,
    ) -> Result<Self, Interrupt> {
        let (mut level, accumulators, work) =
            (Level::default(), AccumulatorPool::default(), matrix.matrix.nnz());
        let finest = Finest::new(matrix, (roles, has_parameters), &mut level, &accumulators, runtime)?;
        runtime.check_time()?;
        Ok(Self {
            finest,
            new_labels: level.labels.clone(),
            levels: vec![level],
            transfers: Vec::new(),
            depth: 0,
            coarsest: Coarsest::default(),
            links: Vec::new(),
            reuse: ReuseTest::default(),
            is_system: false,
            affinity: Affinity::default(),
            accumulators,
            work,
        })
    }

    pub fn has_parameters(&self) -> bool {
        self.finest.layout.has_parameters
    }

    /// Returns the excess of negative pivots.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        roles: &Roles,
        coarse_size: usize,
        runtime: &Runtime,
    ) -> Result<usize, Refusal> {
        let team = runtime.team(4 * self.work);
        let top = &mut self.levels[0];
        self.finest.assemble(matrix, roles, top, &self.accumulators, team)?;
        runtime.check_time()?;
        relabel(&top.matrix, &top.labels, &mut self.new_labels, &mut top.saved, team);
        let is_new = !self.reuse.suits(top, &self.new_labels, coarse_size);
        if is_new {
            std::mem::swap(&mut top.labels, &mut self.new_labels);
            self.reuse.record(top, coarse_size, team)?;
        }
        self.links.clear();
        if roles.has_fill {
            self.finest.detach_links(matrix, top, &self.accumulators, &mut self.links)?;
        }
        if is_new {
            self.coarsen(coarse_size, runtime, team)?;
        } else {
            (0..self.depth).try_for_each(|depth| self.project(depth, false, runtime, team))?;
        }
        let nodes = |depth: usize| self.levels[depth].labels.len();
        if nodes(self.depth) > CHEAP_NODES.max(coarse_size).max((BUDGET * nodes(0) as f64) as usize) {
            return Err(Refusal::Unsuitable("the coarsest level is too large"));
        }
        Ok(self.factorize(roles.variables, runtime)?)
    }

    fn coarsen(&mut self, coarse_size: usize, runtime: &Runtime, team: Team) -> Result<(), Interrupt> {
        self.depth = 0;
        self.is_system = Affinity::is_needed(&self.levels[0].matrix, &self.levels[0].labels);
        self.affinity.clear();
        // Interpolating from singletons couples all those near an aggregate. On an active surface that would make the
        // coarsest level dense, so there it is done only once.
        let labels = &self.levels[0].labels;
        let has_many_singletons = labels.iter().filter(|&&label| label == Label::Singleton).count()
            > labels.len().isqrt().max(DENSE_SINGLETONS);
        while self.levels[self.depth].relaxed() > coarse_size {
            runtime.check_time()?;
            if self.transfers.len() == self.depth {
                self.transfers.push(Transfer::default());
                self.levels.push(Level::default());
            }
            let [fine, coarse, ..] = &mut self.levels[self.depth..] else { break };
            if self.is_system {
                self.affinity.measure(&fine.matrix, &fine.labels, team)?;
            }
            let graph = (&fine.matrix, &fine.labels[..], &self.affinity);
            self.transfers[self.depth].build(
                graph,
                has_many_singletons && self.depth > 0,
                &mut coarse.labels,
                &self.accumulators,
                team,
            )?;
            if coarse.relaxed() as f64 >= STALL * fine.relaxed() as f64 {
                break;
            }
            coarse.size_vectors()?;
            self.project(self.depth, true, runtime, team)?;
            self.depth += 1;
        }
        Ok(())
    }

    /// Readies a level for relaxation, and forms the matrix of the next.
    fn project(
        &mut self,
        depth: usize,
        is_new: bool,
        runtime: &Runtime,
        team: Team,
    ) -> Result<(), Interrupt> {
        runtime.check_time()?;
        let (transfer, (fine, coarse)) = (&self.transfers[depth], self.levels.split_at_mut(depth + 1));
        for (nodes, _) in &mut self.links {
            *nodes = nodes.map(|node| transfer.aggregates.of[node as usize]);
        }
        fine[depth].invert_pivots(self.finest.layout.has_parameters && !self.is_system, team)?;
        transfer.galerkin(&fine[depth].matrix, &mut coarse[0].matrix, is_new, &self.accumulators, team)
    }

    fn factorize(&mut self, variables: usize, runtime: &Runtime) -> Result<usize, Interrupt> {
        let (level, layout) = (&self.levels[self.depth], &self.finest.layout);
        let border =
            layout.members[layout.partition.interior..].as_flattened().iter().filter(|&&i| i != VACANT);
        let negative = self.coarsest.factorize(
            level,
            &self.links,
            border.clone().count(),
            &self.accumulators,
            runtime,
        )?;
        let pairs = level.labels[..level.matrix.partition.interior]
            .iter()
            .filter(|&&label| label != Label::Parameter);
        let expected = pairs.count() + border.filter(|&&i| i as usize >= variables).count();
        Ok((negative as isize - expected as isize + self.finest.condensation.excess).max(0) as usize)
    }

    pub fn apply(&mut self, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        // Parameters weigh most on the coarse levels, and need more relaxation there.
        let coarse_sweeps = if self.has_parameters() { 2 } else { 1 };
        let sweeps = |depth: usize| if depth == 0 { 1 } else { coarse_sweeps };
        let team = runtime.team(2 * self.work);
        let Finest { layout, condensation } = &mut self.finest;
        let levels = &mut self.levels[..=self.depth];
        condensation.reduce(layout, residual, &mut levels[0].right_side, team);
        for (depth, transfer) in self.transfers[..self.depth].iter().enumerate() {
            let [fine, coarse, ..] = &mut levels[depth..] else { break };
            smooth(fine, Sweep::First, sweeps(depth), team);
            fine.form_residual(team);
            transfer.restrict(&fine.saved, &mut coarse.right_side, team);
        }
        self.coarsest.solve(&mut levels[self.depth], runtime);
        for (depth, transfer) in self.transfers[..self.depth].iter().enumerate().rev() {
            let [fine, coarse, ..] = &mut levels[depth..] else { break };
            transfer.prolong(&coarse.solution, &mut fine.solution, team);
            smooth(fine, Sweep::Resumed, sweeps(depth), team);
        }
        condensation.expand(layout, &levels[0].solution, out, team);
    }
}

/// Symmetric Gauss-Seidel sweeps.
fn smooth(level: &mut Level, opening: Sweep, sweeps: usize, team: Team) {
    for sweep in 0..sweeps {
        level.relax(if sweep == 0 { opening } else { Sweep::Forward }, team);
        level.relax(Sweep::Backward, team);
    }
}
