//! The sparse symmetric indefinite factorization.

pub(crate) mod matching;
