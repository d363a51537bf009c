//! The sparse symmetric indefinite factorization.
