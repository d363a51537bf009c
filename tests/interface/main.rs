//! The library from outside: C and Fortran programs against `libinexip.so`, the options, and the generated files.

mod generated;
mod support;
