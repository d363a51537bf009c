//! The sizes and the table of iterations, in the layout that tools written for Ipopt parse.

use std::cell::RefCell;

use super::number::Scientific;
use super::{Inexact, Journal, Level, Row, Sizes};

const HEADER: &str = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls";
const ROWS_PER_HEADER: usize = 10;

impl Journal {
    pub fn sizes(&self, sizes: &Sizes) {
        self.sizes.set(*sizes);
        let total =
            |label: &str, count: usize| self.line(Level::Summary, format_args!("{label:.<53}: {count:8}"));
        let by_bounds = |what: &str, counts: [usize; 3]| {
            if self.shows(Level::Summary) {
                for (bounds, count) in ["only lower", "lower and upper", "only upper"].iter().zip(counts) {
                    let label = format!("{what} with {bounds} bounds");
                    self.line(Level::Summary, format_args!("{label:>53}: {count:8}"));
                }
            }
        };
        total("Number of nonzeros in equality constraint Jacobian", sizes.equality_entries);
        total("Number of nonzeros in inequality constraint Jacobian", sizes.inequality_entries);
        total("Number of nonzeros in Lagrangian Hessian", sizes.hessian_entries);
        self.line(Level::Summary, format_args!(""));
        total("Total number of variables", sizes.variables);
        by_bounds("variables", sizes.bounded_variables);
        total("Total number of equality constraints", sizes.equalities);
        total("Total number of inequality constraints", sizes.inequalities);
        by_bounds("inequality constraints", sizes.bounded_inequalities);
        self.line(Level::Summary, format_args!(""));
    }

    pub fn row(&self, row: &Row<'_>) {
        let (progress, remarks) =
            (row.progress, self.remarks.as_ref().map(RefCell::take).unwrap_or_default());
        let Some(rows) = self.pace.admit(progress.iteration, self.shows(Level::Iteration)) else { return };
        if rows.is_multiple_of(ROWS_PER_HEADER) {
            self.line(Level::Iteration, format_args!("{HEADER}"));
        }
        let regularization = match progress.regularization {
            0.0 => "   - ".to_owned(),
            multiple => format!("{:5.1}", multiple.log10()),
        };
        self.line(
            Level::Iteration,
            format_args!(
                "{:4}{}{:14.7} {:7.2} {:7.2} {:5.1} {:7.2} {regularization} {:7.2} {:7.2}{}{:3}{}{}",
                progress.iteration,
                if progress.restoration { 'r' } else { ' ' },
                Scientific(progress.point.objective),
                Scientific(row.violation),
                Scientific(progress.dual_infeasibility),
                progress.mu.log10(),
                Scientific(progress.step_norm),
                Scientific(progress.dual_step_length),
                Scientific(progress.primal_step_length),
                row.letter,
                progress.trials,
                row.inexact.map(tags).unwrap_or_default(),
                if remarks.is_empty() { remarks } else { format!(" {remarks}") },
            ),
        );
    }
}

/// Parsers keep extra fields only at the end of a row.
fn tags(step: Inexact) -> String {
    if !step.is_smart {
        return format!(" krylov={}", step.krylov_iterations);
    }
    let test = step.test.map_or("none".to_owned(), |test| test.to_string());
    let split = if step.decomposed { " split" } else { "" };
    format!(" krylov={} test={test}{split}", step.krylov_iterations)
}
