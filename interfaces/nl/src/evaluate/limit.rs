//! How dense the derivatives may be. Whatever can outgrow the file is counted before it is stored.

use crate::error::{Error, Result};

/// About 7 GB while they are planned.
pub(super) const MOST_PRODUCTS: usize = 1 << 28;

pub(super) fn too_dense(matrix: &str) -> Error {
    let advice = if matrix == "Hessian" { "; a quasi-Newton approximation needs none" } else { "" };
    Error::new(format_args!(
        "the {matrix} is too dense: it is past the limit of {MOST_PRODUCTS} entries or products{advice}"
    ))
}

pub(super) fn check(matrix: &str, count: usize) -> Result<()> {
    if count > MOST_PRODUCTS { Err(too_dense(matrix)) } else { Ok(()) }
}
