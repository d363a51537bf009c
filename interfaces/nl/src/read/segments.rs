//! The segments after the header, each checked against it.

use super::formula::Formulas;
use super::tokens::Tokens;
use crate::error::Result;
use crate::expression::Expressions;
use crate::model::{Bounds, Header, Model, Row, Suffix, Target};
use crate::operator::Op;

pub(super) fn read(tokens: impl Tokens, header: Header) -> Result<Model> {
    let (variables, constraints, objectives) = (header.variables, header.constraints, header.objectives);
    let mut reader = Reader {
        tokens,
        formulas: Formulas::new(&header),
        last_listed_in: vec![0; variables],
        linear_parts: 0,
        column_lengths: vec![0; variables],
        column_ends: None,
        model: Model {
            variable_bounds: Bounds::default(),
            constraint_bounds: Bounds::default(),
            start: vec![None; variables],
            duals: vec![0.0; constraints],
            is_maximized: vec![false; objectives],
            constraints: vec![Row::default(); constraints],
            objectives: vec![Row::default(); objectives],
            expressions: Expressions::default(),
            linear: Vec::with_capacity(header.jacobian_entries + header.gradient_entries),
            function_names: Vec::new(),
            strings: Vec::new(),
            suffixes: Vec::new(),
            row_names: Vec::new(),
            column_names: Vec::new(),
            header,
        },
    };
    while let Some(letter) = reader.tokens.try_letter() {
        reader.segment(letter)?;
    }
    reader.check_completeness()?;
    let Formulas { expressions, strings, function_names, .. } = reader.formulas;
    let function_names = function_names.into_iter().map(Option::unwrap_or_default).collect();
    Ok(Model { expressions, strings, function_names, ..reader.model })
}

struct Reader<T> {
    tokens: T,
    formulas: Formulas,
    model: Model,
    /// For each variable, the last of the `linear_parts` that had it.
    last_listed_in: Vec<usize>,
    linear_parts: usize,
    /// What the J segments hold, and what the k segment says that they do.
    column_lengths: Vec<usize>,
    column_ends: Option<Vec<usize>>,
}

impl<T: Tokens> Reader<T> {
    fn segment(&mut self, letter: u8) -> Result<()> {
        match letter {
            b'C' => self.row_expression(Target::Constraint),
            b'O' => self.row_expression(Target::Objective),
            b'J' => self.linear_part(Target::Constraint),
            b'G' => self.linear_part(Target::Objective),
            b'V' => self.defined_variable(),
            b'L' => Err(self.tokens.error("logical constraints are not supported")),
            b'F' => self.function(),
            b'S' => self.suffix(),
            b'b' => self.bounds(Target::Variable),
            b'r' => self.bounds(Target::Constraint),
            b'k' | b'K' => self.column_counts(letter),
            b'x' => {
                let count = self.tokens.count()?;
                let start = &mut self.model.start;
                pairs(&mut self.tokens, count, start.len(), "variable", |index, value| {
                    start[index] = Some(value)
                })
            }
            b'd' => {
                let count = self.tokens.count()?;
                let duals = &mut self.model.duals;
                pairs(&mut self.tokens, count, duals.len(), "constraint", |index, value| duals[index] = value)
            }
            _ => Err(self.tokens.error(format_args!(
                "no segment begins with {:?}; the one before may be longer than it says",
                char::from(letter)
            ))),
        }
    }

    fn rows(&mut self, target: Target) -> &mut [Row] {
        if target == Target::Objective { &mut self.model.objectives } else { &mut self.model.constraints }
    }

    fn row_index(&mut self, target: Target) -> Result<usize> {
        let count = self.rows(target).len();
        self.tokens.index(count, noun(target))
    }

    fn row_expression(&mut self, target: Target) -> Result<()> {
        let index = self.row_index(target)?;
        if self.rows(target)[index].expression.is_some() {
            return Err(self.tokens.error(format_args!("{} {index} is defined twice", noun(target))));
        }
        if target == Target::Objective {
            self.model.is_maximized[index] = self.tokens.integer()? != 0;
        }
        self.tokens.end_line();
        self.rows(target)[index].expression = Some(self.formulas.read(&mut self.tokens)?);
        Ok(())
    }

    fn linear_part(&mut self, target: Target) -> Result<()> {
        let index = self.row_index(target)?;
        if self.rows(target)[index].linear.is_some() {
            return Err(self.tokens.error(format_args!("{} {index} has two linear parts", noun(target))));
        }
        let (count, start) = (self.tokens.count()?, self.model.linear.len());
        self.tokens.end_line();
        self.linear_parts += 1;
        for _ in 0..count {
            let variable = self.tokens.index(self.model.header.variables, "variable")?;
            if std::mem::replace(&mut self.last_listed_in[variable], self.linear_parts) == self.linear_parts {
                return Err(self.tokens.error(format_args!("variable {variable} is listed twice")));
            }
            self.column_lengths[variable] += usize::from(target == Target::Constraint);
            self.model.linear.push((variable as u32, self.tokens.real()?));
            self.tokens.end_line();
        }
        self.rows(target)[index].linear = Some(start..start + count);
        Ok(())
    }

    fn defined_variable(&mut self) -> Result<()> {
        let Header { variables, defined_variables, .. } = self.model.header;
        let number = self.tokens.index(variables + defined_variables, "variable or defined variable")?;
        let Some(index) =
            number.checked_sub(variables).filter(|&index| self.formulas.defined[index].is_none())
        else {
            return Err(self.tokens.error(format_args!("variable {number} exists already")));
        };
        let (count, _first_user) = (self.tokens.count()?, self.tokens.integer()?);
        self.tokens.end_line();
        let mut summands = Vec::new();
        for _ in 0..count {
            let variable = self.formulas.variable(&mut self.tokens)?;
            let coefficient = self.formulas.expressions.constant(self.tokens.real()?);
            summands.push(self.formulas.expressions.binary(Op::Mul, coefficient, variable));
            self.tokens.end_line();
        }
        let nonlinear = self.formulas.read(&mut self.tokens)?;
        summands.extend((self.formulas.expressions.as_constant(nonlinear) != Some(0.0)).then_some(nonlinear));
        self.formulas.defined[index] = Some(self.formulas.expressions.sum(&summands));
        Ok(())
    }

    fn function(&mut self) -> Result<()> {
        let index = self.tokens.index(self.model.header.functions, "function")?;
        // The library that has the function knows these better.
        let (_takes_strings, _arity) = (self.tokens.integer()?, self.tokens.integer()?);
        let name = String::from_utf8_lossy(self.tokens.name()?).into_owned();
        if self.formulas.function_names[index].replace(name).is_some() {
            return Err(self.tokens.error(format_args!("function {index} is declared twice")));
        }
        self.tokens.end_line();
        Ok(())
    }

    fn suffix(&mut self) -> Result<()> {
        const IS_REAL: usize = 4;
        let (kind, count) = (self.tokens.count()?, self.tokens.count()?);
        let target = [Target::Variable, Target::Constraint, Target::Objective, Target::Problem][kind & 3];
        let name = String::from_utf8_lossy(self.tokens.name()?).into_owned();
        self.tokens.end_line();
        let mut values = Vec::new();
        for _ in 0..count {
            let index = self.tokens.index(self.model.header.count(target), noun(target))?;
            let value = if kind & IS_REAL == 0 { self.tokens.whole_value()? } else { self.tokens.real()? };
            values.push((index as u32, value));
            self.tokens.end_line();
        }
        self.model.suffixes.push(Suffix { name, target, values });
        Ok(())
    }

    fn bounds(&mut self, target: Target) -> Result<()> {
        const NONE: f64 = f64::INFINITY;
        let Self { tokens, model, .. } = self;
        let (bounds, count) = match target {
            Target::Variable => (&mut model.variable_bounds, model.header.variables),
            _ => (&mut model.constraint_bounds, model.header.constraints),
        };
        if !bounds.lower.is_empty() {
            return Err(tokens.error(format_args!("the bounds of the {}s are given twice", noun(target))));
        }
        tokens.end_line();
        let mut complementarities = 0;
        for index in 0..count {
            let (lower, upper) = match tokens.letter()? {
                b'0' => (tokens.real()?, tokens.real()?),
                b'1' => (-NONE, tokens.real()?),
                b'2' => (tokens.real()?, NONE),
                b'3' => (-NONE, NONE),
                b'4' => tokens.real().map(|value| (value, value))?,
                b'5' if target == Target::Constraint => {
                    let (_finite_bounds, _variable) = (tokens.integer()?, tokens.integer()?);
                    complementarities += 1;
                    (-NONE, NONE)
                }
                other => {
                    let (noun, found) = (noun(target), char::from(other));
                    return Err(
                        tokens.error(format_args!("expected the bounds of {noun} {index}, found {found:?}"))
                    );
                }
            };
            bounds.lower.push(lower);
            bounds.upper.push(upper);
            tokens.end_line();
        }
        model.header.complementarities = model.header.complementarities.max(complementarities);
        Ok(())
    }

    /// `k` has running totals, and `K` each column's own length.
    fn column_counts(&mut self, letter: u8) -> Result<()> {
        // Some writers give -1 for a model without variables.
        let (count, expected) =
            (self.tokens.integer()?.max(0), self.model.header.variables.saturating_sub(1));
        if count as usize != expected {
            return Err(self.tokens.error(format_args!(
                "the {} segment has {count} entries, and needs {expected}",
                char::from(letter)
            )));
        }
        self.tokens.end_line();
        let mut ends: Vec<usize> = Vec::new();
        for _ in 0..count {
            let before = ends.last().copied().filter(|_| letter == b'K').unwrap_or(0);
            ends.push(before.saturating_add(self.tokens.count()?));
            self.tokens.end_line();
        }
        self.column_ends = Some(ends);
        Ok(())
    }

    fn check_completeness(&self) -> Result<()> {
        let Model { header, constraints, objectives, .. } = &self.model;
        let lacks = |what: String| {
            Err(self.tokens.error(format_args!("the file ends without {what}; it may be truncated")))
        };
        let parts = [
            (constraints, Target::Constraint, header.jacobian_entries, 'J'),
            (objectives, Target::Objective, header.gradient_entries, 'G'),
        ];
        for (rows, target, ..) in parts {
            if let Some(index) = rows.iter().position(|row| row.expression.is_none()) {
                return lacks(format!("{} {index}", noun(target)));
            }
        }
        if self.model.constraint_bounds.lower.len() < header.constraints {
            return lacks("the bounds of the constraints".into());
        }
        if self.model.variable_bounds.lower.len() < header.variables {
            return lacks("the bounds of the variables".into());
        }
        for (rows, _, claimed, letter) in parts {
            let found: usize = rows.iter().map(|row| self.model.linear_part(row).len()).sum();
            let counts =
                format!("the header claims {claimed} entries in the {letter} segments, which have {found}");
            if found != claimed {
                let hint = if found < claimed { "; the file may be truncated" } else { "" };
                return Err(self.tokens.error(format_args!("{counts}{hint}")));
            }
        }
        let mut total = 0;
        for (variable, (&end, length)) in
            self.column_ends.iter().flatten().zip(&self.column_lengths).enumerate()
        {
            total += length;
            if end != total {
                return Err(self.tokens.error(format_args!(
                    "the k segment counts {end} entries up to variable {variable}, and the J segments have {total}"
                )));
            }
        }
        Ok(())
    }
}

/// Ends the line, and reads `count` more, each with an index and a value.
fn pairs(
    tokens: &mut impl Tokens,
    count: usize,
    limit: usize,
    thing: &str,
    mut take: impl FnMut(usize, f64),
) -> Result<()> {
    tokens.end_line();
    for _ in 0..count {
        take(tokens.index(limit, thing)?, tokens.real()?);
        tokens.end_line();
    }
    Ok(())
}

fn noun(target: Target) -> &'static str {
    match target {
        Target::Variable => "variable",
        Target::Constraint => "constraint",
        Target::Objective => "objective",
        Target::Problem => "problem",
    }
}
