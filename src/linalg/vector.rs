//! Operations on dense vectors.
