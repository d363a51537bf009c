//! The interior-point method.
