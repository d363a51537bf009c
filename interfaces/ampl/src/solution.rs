//! The `.sol` file, text or binary like the model's. Pyomo and AMPL scripts match its codes and its words, so they are
//! Ipopt's.

use std::fmt::{self, Write};

use inexip_loader::{Library, Point};
use inexip_nl::{Model, Target};

use crate::console::say;
use crate::keywords::{HIDE_MESSAGE, SHOW_DUALS, SHOW_VARIABLES};
use crate::listing::ipopt_name;

/// The kind of a suffix that has real values, on variables.
const REAL_ON_VARIABLES: i32 = 4;

/// AMPL's code and the message, for each of the solver's statuses.
fn outcome(status: i32) -> (i32, &'static str) {
    match status {
        0 => (0, "Optimal Solution Found"),
        1 => (1, "Solved To Acceptable Level."),
        6 => (2, "Found feasible point for square problem."),
        2 => (200, "Converged to a locally infeasible point. Problem may be infeasible."),
        4 => (300, "Iterates diverging; problem might be unbounded."),
        -1 => (400, "Maximum Number of Iterations Exceeded."),
        -4 => (401, "Maximum CPU Time Exceeded."),
        -5 => (402, "Maximum Wallclock Time Exceeded."),
        5 => (403, "User requested stop."),
        3 => (500, "Search Direction becomes Too Small."),
        -2 => (501, "Restoration Phase Failed."),
        -3 => (502, "Error in step computation."),
        -13 => (550, "Invalid number in NLP function or derivative detected."),
        _ => (599, "The solver failed; its log gives the cause."),
    }
}

/// The shortest digits that give the number back.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0.0 => formatter.write_str("0"),
            value if value.is_infinite() => {
                formatter.write_str(if value < 0.0 { "-Infinity" } else { "Infinity" })
            }
            value if (1e-4..1e16).contains(&value.abs()) => write!(formatter, "{value}"),
            value => write!(formatter, "{value:e}"),
        }
    }
}

pub struct Solution<'a> {
    model: &'a Model,
    point: Point,
    code: i32,
    message: String,
}

impl<'a> Solution<'a> {
    pub fn new(model: &'a Model, library: &Library, status: i32, point: Point) -> Self {
        let (code, words) = outcome(status);
        Self { model, point, code, message: format!(" \n{}: {words}", ipopt_name(library)) }
    }

    pub fn file(&self) -> Vec<u8> {
        if self.model.header.is_binary { self.binary() } else { self.text().unwrap_or_default().into_bytes() }
    }

    /// AMPL's options, and how many duals and variables there are and are given. Empty if the model had no options.
    fn options(&self) -> Vec<i32> {
        let header = &self.model.header;
        let count = header.options.len() + if header.bound_tolerance.is_some() { 2 } else { 0 };
        let sizes = [header.constraints, header.constraints, header.variables, header.variables]
            .map(|size| size as i32);
        if count == 0 { Vec::new() } else { [&[count as i32], &header.options[..], &sizes].concat() }
    }

    /// Pyomo's appsi relies on their order.
    fn suffixes(&self) -> [(&str, Vec<(i32, f64)>); 2] {
        let [lower, upper] = &self.point.bound_multipliers;
        let nonzeros =
            |values: &[f64]| (0..).zip(values.iter().copied()).filter(|&(_, value)| value != 0.0).collect();
        [("ipopt_zU_out", nonzeros(upper)), ("ipopt_zL_out", nonzeros(lower))]
    }

    fn text(&self) -> Result<String, fmt::Error> {
        let (header, options) = (&self.model.header, self.options());
        let mut text = format!("{}\n\n{}", self.message, if options.is_empty() { "" } else { "Options\n" });
        options.iter().try_for_each(|option| writeln!(text, "{option}"))?;
        for &value in header.bound_tolerance.iter().chain(&self.point.multipliers).chain(&self.point.x) {
            writeln!(text, "{}", Number(value))?;
        }
        if header.wants_suffixes {
            writeln!(text, "objno 0 {}", self.code)?;
            for (name, values) in self.suffixes() {
                writeln!(text, "suffix {REAL_ON_VARIABLES} {} {} 0 0\n{name}", values.len(), name.len() + 1)?;
                values.iter().try_for_each(|&(index, value)| writeln!(text, "{index} {}", Number(value)))?;
            }
        }
        Ok(text)
    }

    /// Fortran's unformatted records: each has its length before and after it.
    fn binary(&self) -> Vec<u8> {
        let integers =
            |values: &[i32]| values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>();
        let reals = |values: &[f64]| values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>();
        let (header, options, mut file) = (&self.model.header, self.options(), Vec::new());
        let mut record = |counted: &[u8], uncounted: &[u8]| {
            let length = (counted.len() as u32).to_ne_bytes();
            file.extend([&length, counted, uncounted, &length].concat());
        };
        [b"binary", self.message.as_bytes(), b""].into_iter().for_each(|text| record(text, b""));
        if !options.is_empty() {
            record(
                &[&b"Options"[..], &integers(&options)].concat(),
                &reals(header.bound_tolerance.as_slice()),
            );
        }
        record(&reals(&self.point.multipliers), b"");
        record(&reals(&self.point.x), b"");
        if header.wants_suffixes {
            record(&integers(&[0, self.code]), b"");
            for (name, values) in self.suffixes() {
                let counts = integers(&[REAL_ON_VARIABLES, values.len() as i32, name.len() as i32 + 1, 0]);
                let mut bytes = [b"\nSuffix\n", &counts[..], name.as_bytes(), b"\0"].concat();
                values.iter().for_each(|&(index, value)| {
                    bytes.extend(index.to_ne_bytes().into_iter().chain(value.to_ne_bytes()))
                });
                record(&bytes, b"");
            }
        }
        file
    }

    /// Prints what `wantsol` asks for.
    pub fn show(&self, wanted: u32) {
        if wanted & HIDE_MESSAGE == 0 {
            say!("{}", self.message);
        }
        let tables = [
            (SHOW_VARIABLES, Target::Variable, "variable", "value", &self.point.x),
            (SHOW_DUALS, Target::Constraint, "constraint", "dual value", &self.point.multipliers),
        ];
        for (_, target, noun, title, values) in
            tables.into_iter().filter(|table| wanted & table.0 != 0 && !table.4.is_empty())
        {
            let names: Vec<_> = (0..values.len()).map(|index| self.model.name(target, index)).collect();
            let width = names.iter().map(|name| name.chars().count()).fold(noun.len(), usize::max);
            say!("\n{noun:width$}  {title}");
            names.iter().zip(values).for_each(|(name, &value)| say!("{name:width$}  {}", Number(value)));
        }
    }
}
