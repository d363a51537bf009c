//! Algebraic multigrid for saddle-point matrices.
