//! What the log says before and after the iterations.

use super::number::Scientific;
use super::{Journal, Level};
use crate::options::{Options, OutputSettings, reference};
use crate::solution::{Solution, Statistics};

impl Journal {
    /// The banner, and what became of the user's options.
    pub fn opening(&self, options: &Options, output: &OutputSettings) {
        if !self.shows(Level::Summary) {
            return;
        }
        if !output.sb {
            self.note(format_args!(
                "inexip: an interior-point solver with Ipopt's interface (MIT OR Apache-2.0)\n"
            ));
        }
        if output.print_options_documentation {
            self.line(Level::Summary, format_args!("{}", reference()));
        }
        if output.print_user_options {
            self.line(Level::Summary, format_args!("List of user-set options:\n"));
            self.line(Level::Summary, format_args!("{:>40}   {:<20} used", "Name", "Value"));
            for entry in options.entries() {
                let used = if entry.acts() { "yes" } else { "no" };
                self.line(
                    Level::Summary,
                    format_args!("{:>40} = {:<20} {used:>4}", entry.name(), entry.value),
                );
            }
            self.line(Level::Summary, format_args!(""));
        }
        for entry in options.entries().iter().filter(|entry| !entry.acts()) {
            self.line(
                Level::Warning,
                format_args!("Option {}={} has no effect here.", entry.name(), entry.value),
            );
        }
        let version = env!("CARGO_PKG_VERSION");
        self.note(format_args!("This is inexip version {version}, running with linear solver inexip.\n"));
    }

    /// The summary, the cause of a failure and the `EXIT` line.
    pub fn closing(&self, solution: &Solution, crossed_bounds: bool, output: &OutputSettings) {
        if solution.point.is_some() && self.shows(Level::Summary) {
            self.errors(&solution.statistics);
            self.counts(&solution.statistics);
            self.times(&solution.statistics, output);
        }
        self.release_notes();
        if !solution.message.is_empty() {
            self.line(Level::Error, format_args!("\nCause: {}", solution.message));
        }
        let crossed = "Problem has inconsistent variable bounds or constraint sides.";
        let text: &dyn std::fmt::Display = if crossed_bounds { &crossed } else { &solution.status };
        self.line(Level::Summary, format_args!("\nEXIT: {text}"));
    }

    fn errors(&self, statistics: &Statistics) {
        let (scaled, unscaled) = (&statistics.scaled, &statistics.unscaled);
        self.line(Level::Summary, format_args!("\nNumber of Iterations....: {}\n", statistics.iterations));
        // Readers of the log expect numbers in this table.
        if unscaled.overall_error.is_nan() {
            return;
        }
        self.line(Level::Summary, format_args!("{:>43}{:>27}", "(scaled)", "(unscaled)"));
        for (label, scaled, unscaled) in [
            ("Objective", scaled.objective, unscaled.objective),
            ("Dual infeasibility", scaled.dual_infeasibility, unscaled.dual_infeasibility),
            ("Constraint violation", scaled.constraint_violation, unscaled.constraint_violation),
            ("Variable bound violation", scaled.bound_violation, unscaled.bound_violation),
            ("Complementarity", scaled.complementarity, unscaled.complementarity),
            ("Overall NLP error", scaled.overall_error, unscaled.overall_error),
        ] {
            let (scaled, unscaled) = (Scientific(scaled), Scientific(unscaled));
            self.line(Level::Summary, format_args!("{label:.<24}: {scaled:24.16}  {unscaled:24.16}"));
        }
        self.line(Level::Summary, format_args!("\n"));
    }

    fn counts(&self, statistics: &Statistics) {
        let count = |what: &str, count: usize| {
            self.line(Level::Summary, format_args!("Number of {what:<43}= {count}"))
        };
        let sizes = self.sizes.get();
        let (equalities, inequalities) = (sizes.equalities.min(1), sizes.inequalities.min(1));
        count("objective function evaluations", statistics.objective_evaluations);
        count("objective gradient evaluations", statistics.gradient_evaluations);
        count("equality constraint evaluations", equalities * statistics.constraint_evaluations);
        count("inequality constraint evaluations", inequalities * statistics.constraint_evaluations);
        count("equality constraint Jacobian evaluations", equalities * statistics.jacobian_evaluations);
        count("inequality constraint Jacobian evaluations", inequalities * statistics.jacobian_evaluations);
        count("Lagrangian Hessian evaluations", statistics.hessian_evaluations);
        if statistics.product_evaluations > 0 {
            count("matrix-vector product evaluations", statistics.product_evaluations);
        }
        if statistics.subproblem_iterations > 0 {
            count("iterations in subproblems", statistics.subproblem_iterations);
        }
        if statistics.krylov_iterations > 0 {
            count("Krylov iterations", statistics.krylov_iterations);
        }
    }

    /// Parsers look for the word IPOPT in these lines.
    fn times(&self, statistics: &Statistics, output: &OutputSettings) {
        let time = |what: &str, seconds: f64| {
            self.line(Level::Summary, format_args!("Total seconds in {what:<36}= {seconds:.3}"));
        };
        if output.timing_statistics || output.print_timing_statistics {
            time(
                "IPOPT (w/o function evaluations)",
                (statistics.wall_seconds - statistics.callback_seconds).max(0.0),
            );
            time("NLP function evaluations", statistics.callback_seconds);
        } else {
            time("IPOPT", statistics.wall_seconds);
        }
        if output.print_timing_statistics {
            self.line(Level::Summary, format_args!("\nTiming Statistics:\n"));
            for (label, seconds) in [
                ("Whole solve, on the clock", statistics.wall_seconds),
                ("Whole solve, processor time", statistics.cpu_seconds),
                ("Function evaluations", statistics.callback_seconds),
                ("Factorizations and their solves", statistics.factorization_seconds),
                ("Building preconditioners", statistics.preconditioner_seconds),
                ("Krylov iterations", statistics.krylov_seconds),
            ] {
                self.line(Level::Summary, format_args!("{label:.<36}: {seconds:10.3}"));
            }
        }
    }
}
