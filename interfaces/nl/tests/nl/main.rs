//! The reader and the evaluator, through the crate's interface. `make test-nl` builds the C programs that they need.

mod bad_files;
mod external;
mod formats;
mod large;
mod mathematics;
mod support;
