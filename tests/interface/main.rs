//! The library from outside: C and Fortran programs against `libinexip.so`, the options, and the generated files.

mod c_programs;
mod chain;
mod derivatives;
mod examples;
mod fortran_programs;
mod fuzzing;
mod generated;
mod log;
mod memory;
mod options_file;
mod states;
mod support;
