//! What an `.nl` file says.

use std::ffi::CString;
use std::ops::Range;

use crate::expression::{Expressions, NodeId};

/// A model, as [`Model::read`] or [`Model::parse`] found it.
#[derive(Clone, Debug)]
pub struct Model {
    /// The first ten lines.
    pub header: Header,
    /// The bounds on the variables.
    pub variable_bounds: Bounds,
    /// The bounds on the constraints.
    pub constraint_bounds: Bounds,
    /// The start of each variable that has one.
    pub start: Vec<Option<f64>>,
    /// The initial duals, with AMPL's sign, and zero where none is given.
    pub duals: Vec<f64>,
    /// For each objective, whether it is maximized.
    pub is_maximized: Vec<bool>,
    pub(crate) constraints: Vec<Row>,
    pub(crate) objectives: Vec<Row>,
    pub(crate) expressions: Expressions,
    /// The variables and coefficients of all rows' linear parts.
    pub(crate) linear: Vec<(u32, f64)>,
    pub(crate) function_names: Vec<String>,
    pub(crate) strings: Vec<CString>,
    pub(crate) suffixes: Vec<Suffix>,
    /// Of the constraints, and then of the objectives. Empty without a `.row` file.
    pub(crate) row_names: Vec<String>,
    pub(crate) column_names: Vec<String>,
}

/// The counts and settings at the top of a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Header {
    /// Whether the rest of the file is binary.
    pub is_binary: bool,
    /// AMPL's options, which a `.sol` file repeats.
    pub options: Vec<i32>,
    /// AMPL's tolerance on bounds, which a `.sol` file repeats too.
    pub bound_tolerance: Option<f64>,
    /// Whether the writer takes suffixes back.
    pub wants_suffixes: bool,
    /// The number of variables.
    pub variables: usize,
    /// The number of constraints.
    pub constraints: usize,
    /// The number of objectives.
    pub objectives: usize,
    /// How many of the variables are integer or binary.
    pub integer_variables: usize,
    /// How many of the constraints are complementarity conditions. They are read as free rows.
    pub complementarities: usize,
    /// The number of external functions.
    pub functions: usize,
    pub(crate) is_big_endian: bool,
    pub(crate) has_short_opcodes: bool,
    pub(crate) has_long_integers: bool,
    pub(crate) defined_variables: usize,
    pub(crate) jacobian_entries: usize,
    pub(crate) gradient_entries: usize,
}

/// Lower and upper bounds, infinite where absent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bounds {
    /// The lower bounds.
    pub lower: Vec<f64>,
    /// The upper bounds.
    pub upper: Vec<f64>,
}

/// What a suffix or a name belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The variables.
    Variable,
    /// The constraints.
    Constraint,
    /// The objectives.
    Objective,
    /// The problem as a whole.
    Problem,
}

/// A constraint's body or an objective: an expression plus a linear part.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub expression: Option<NodeId>,
    pub linear: Option<Range<usize>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Suffix {
    pub name: String,
    pub target: Target,
    pub values: Vec<(u32, f64)>,
}

impl Header {
    pub(crate) fn count(&self, target: Target) -> usize {
        match target {
            Target::Variable => self.variables,
            Target::Constraint => self.constraints,
            Target::Objective => self.objectives,
            Target::Problem => 1,
        }
    }
}

impl Model {
    /// The values of a suffix, with zero where the file gives none; `None` if the file does not have it.
    pub fn suffix(&self, target: Target, name: &str) -> Option<Vec<f64>> {
        let mut values = None;
        for suffix in self.suffixes.iter().filter(|suffix| suffix.target == target && suffix.name == name) {
            let values = values.get_or_insert_with(|| vec![0.0; self.header.count(target)]);
            suffix.values.iter().for_each(|&(index, value)| values[index as usize] = value);
        }
        values
    }

    /// The name from the `.row` or `.col` file, or else AMPL's generic one, which counts from 1.
    pub fn name(&self, target: Target, index: usize) -> String {
        let (given, generic) = match target {
            Target::Variable => (self.column_names.get(index), "_svar"),
            Target::Constraint => (self.row_names.get(index), "_scon"),
            Target::Objective => (self.row_names.get(self.header.constraints + index), "_sobj"),
            Target::Problem => (None, "_problem"),
        };
        given.filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("{generic}[{}]", index + 1))
    }

    pub(crate) fn linear_part(&self, row: &Row) -> &[(u32, f64)] {
        &self.linear[row.linear.clone().unwrap_or_default()]
    }
}
