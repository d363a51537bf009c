//! The caller's bounds, checked and with infinities made explicit.

/// The caller's bounds, unscaled. An absent one is infinite.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limits {
    pub x_lower: Vec<f64>,
    pub x_upper: Vec<f64>,
    pub g_lower: Vec<f64>,
    pub g_upper: Vec<f64>,
}
