//! Functions that a model imports from shared libraries, through the interface of AMPL's `funcadd.h`.

mod ffi;

use std::ffi::CString;
use std::path::Path;

use crate::error::{Error, Result};
use crate::model::Model;
use crate::pattern::{Argument, Stage};
use ffi::{Arguments, Function, Library};

/// A call's second derivatives take the square of this.
const MOST_ARGUMENTS: usize = 10_000;

/// The functions of the libraries that have been loaded. They are called on the caller's thread alone.
#[derive(Default)]
pub struct Functions {
    libraries: Vec<Library>,
}

impl Functions {
    /// The release of the AMPL solver library whose interface a library is offered.
    pub const INTERFACE_DATE: i32 = ffi::INTERFACE_DATE;

    /// Loads a library, and with it runs its code. Of two functions with one name, the first counts.
    pub fn load(&mut self, path: &Path) -> Result<()> {
        let library = Library::load(path).map_err(|cause| {
            Error::new(format_args!("the functions of {} cannot be loaded: {cause}", path.display()))
        })?;
        self.libraries.push(library);
        Ok(())
    }

    /// One line for each function: its name, and the arguments that it takes.
    pub fn descriptions(&self) -> Vec<String> {
        let describe = |function: &Function| {
            let kind = if function.takes_strings { "real or symbolic" } else { "real" };
            format!("{}({} {kind} arguments)", function.name, arity(function))
        };
        self.all().map(describe).collect()
    }

    fn all(&self) -> impl Iterator<Item = &Function> {
        self.libraries.iter().flat_map(Library::functions)
    }
}

fn arity(function: &Function) -> String {
    format!("{}{}", if function.takes_more { "at least " } else { "" }, function.arity)
}

/// Where the derivative by the numeric arguments `i <= j` lies, from the first of a call's slots.
pub(crate) fn second_derivative_offset(numbers: usize, i: usize, j: usize) -> usize {
    numbers + i + j * (j + 1) / 2
}

/// One call in a model. It asks for the value and both derivatives at once, since a property package finds them together.
pub(crate) struct Call<'a> {
    /// Among the model's calls.
    pub index: usize,
    pub value_slot: usize,
    /// The derivatives: first the gradient, and then the Hessian.
    first_slot: usize,
    function: &'a Function,
    strings: &'a [CString],
    sources: Vec<Argument>,
    arguments: Arguments<'a>,
    /// What the function last complained of, and the first stage that this spoils.
    complaint: Option<(Stage, String)>,
}

impl<'a> Call<'a> {
    /// Appends the slots of the derivatives to the memory.
    pub fn new(
        model: &'a Model,
        functions: &'a Functions,
        index: usize,
        sources: &[Argument],
        vertex: u32,
        memory: &mut Vec<f64>,
    ) -> Result<Self> {
        let name = &model.function_names[model.expressions.calls[index].function];
        let refuse = |cause: &str| Error::new(format_args!("function {name} {cause}"));
        let function = functions.all().find(|function| function.name == *name);
        let function = function.ok_or_else(|| refuse("not available: no library in AMPLFUNC has it"))?;
        let (count, numbers) = (sources.len(), sources.iter().filter(|source| !source.is_text).count());
        if count < function.arity || (count > function.arity && !function.takes_more) {
            return Err(refuse(&format!("takes {} arguments, and is given {count}", arity(function))));
        } else if count > MOST_ARGUMENTS {
            return Err(refuse(&format!("is given more arguments than the limit of {MOST_ARGUMENTS}")));
        } else if numbers < count && !function.takes_strings {
            return Err(refuse("takes no strings, and is given one"));
        }
        let first_slot = memory.len();
        memory.resize(first_slot + second_derivative_offset(numbers, 0, numbers), 0.0);
        Ok(Self {
            index,
            value_slot: vertex as usize,
            first_slot,
            function,
            strings: &model.strings,
            sources: sources.to_vec(),
            arguments: Arguments::new(
                sources.iter().map(|source| (source.is_text, source.vertex().is_some())),
            ),
            complaint: None,
        })
    }

    /// What cannot be computed is NaN.
    pub fn run(&mut self, memory: &mut [f64]) {
        let numbers = self.arguments.numbers();
        let slots = self.first_slot..self.first_slot + second_derivative_offset(numbers, 0, numbers);
        let mut value = f64::NAN;
        let mut wanted = self.gather(memory).then_some(Stage::Hessian);
        self.complaint = None;
        memory[slots.clone()].fill(f64::NAN);
        while let Some(stage) = wanted.take() {
            let length = match stage {
                Stage::Hessian => slots.len(),
                Stage::Gradient => numbers,
                _ => 0,
            };
            match self.function.call(&mut self.arguments, &mut memory[slots.start..][..length]) {
                Ok(result) => value = result,
                Err(message) => {
                    memory[slots.clone()].fill(f64::NAN);
                    // A leading quote says that only a derivative is missing.
                    let (spoiled, rest) = match message.chars().next() {
                        Some('"') if stage == Stage::Hessian => (Stage::Hessian, Some(Stage::Gradient)),
                        Some('\'') if stage > Stage::Value => (Stage::Gradient, Some(Stage::Value)),
                        _ => (Stage::Value, None),
                    };
                    wanted = rest;
                    self.complaint =
                        Some((spoiled, message.trim_start_matches(['"', '\'']).trim_end().to_owned()));
                }
            }
        }
        memory[self.value_slot] = value;
    }

    /// Returns whether all arguments are defined.
    fn gather(&mut self, memory: &[f64]) -> bool {
        self.sources.iter().enumerate().all(|(place, source)| {
            let value = source.value(memory);
            if !source.is_text {
                self.arguments.set_number(place, value);
            } else if let Some(string) = self.strings.get(value as usize) {
                self.arguments.set_string(place, string);
            }
            value.is_finite()
        })
    }

    /// The function's own words, if it failed at this stage.
    pub fn fault(&self, stage: Stage) -> Option<String> {
        let (_, message) = self.complaint.as_ref().filter(|(spoiled, _)| *spoiled <= stage)?;
        Some(format!("{} ({message})", self.function.name))
    }
}
