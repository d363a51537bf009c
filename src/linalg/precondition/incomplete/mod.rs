//! Multilevel inverse-based incomplete LDLᵀ.
