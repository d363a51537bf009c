//! The pivot thresholds of Ipopt's linear solvers, which all set ours.

topic! {
    pivoting: PivotingSettings, "Pivot thresholds";

    /// The least size of a pivot beside its column. The largest of these eight options that you set counts, as the nearest of
    /// 1e-12, 1e-8, 1e-6, 1e-4, 0.01 and 0.1; with none it is 1e-8.
    ma27_pivtol: f64 = 1e-8, in "(0,1)";
    /// See `ma27_pivtol`.
    ma57_pivtol: f64 = 1e-8, in "(0,1)";
    /// See `ma27_pivtol`.
    mumps_pivtol: f64 = 1e-6, in "[0,1]";
    /// See `ma27_pivtol`.
    wsmp_pivtol: f64 = 1e-4, in "(0,1)";
    /// See `ma27_pivtol`.
    ma77_u: f64 = 1e-8, in "[0,0.5]";
    /// See `ma27_pivtol`.
    ma86_u: f64 = 1e-8, in "[0,0.5]";
    /// See `ma27_pivtol`.
    ma97_u: f64 = 1e-8, in "[0,0.5]";
    /// See `ma27_pivtol`.
    spral_u: f64 = 1e-8, in "(0,0.5]";
    /// The threshold up to which that rises when a solve is inaccurate, likewise; with none it is 0.1.
    ma27_pivtolmax: f64 = 1e-4, in "(0,1)";
    /// See `ma27_pivtolmax`.
    ma57_pivtolmax: f64 = 1e-4, in "(0,1)";
    /// See `ma27_pivtolmax`.
    mumps_pivtolmax: f64 = 0.1, in "[0,1]";
    /// See `ma27_pivtolmax`.
    wsmp_pivtolmax: f64 = 0.1, in "(0,1)";
    /// See `ma27_pivtolmax`.
    ma77_umax: f64 = 1e-4, in "[0,0.5]";
    /// See `ma27_pivtolmax`.
    ma86_umax: f64 = 1e-4, in "[0,0.5]";
    /// See `ma27_pivtolmax`.
    ma97_umax: f64 = 1e-4, in "[0,0.5]";
    /// See `ma27_pivtolmax`.
    spral_umax: f64 = 1e-4, in "(0,0.5]";
}

impl PivotingSettings {
    /// The first threshold and the highest, where an option gives one.
    pub fn thresholds(&self) -> [Option<f64>; 2] {
        macro_rules! largest {
            ($($name:ident)+) => {
                [$(super::given!(self, $name)),+].into_iter().flatten().reduce(f64::max)
            };
        }
        [
            largest!(ma27_pivtol ma57_pivtol mumps_pivtol wsmp_pivtol ma77_u ma86_u ma97_u spral_u),
            largest!(ma27_pivtolmax ma57_pivtolmax mumps_pivtolmax wsmp_pivtolmax ma77_umax ma86_umax ma97_umax spral_umax),
        ]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_largest_threshold_that_is_set_counts() {
        let mut options = crate::Options::new();
        options.set("ma27_pivtolmax", "1e-4").unwrap();
        assert_eq!(options.resolve().pivoting.thresholds(), [None, Some(1e-4)]);
        options.set("ma57_pivtol", "1e-3").unwrap().set("ma27_pivtol", "1e-5").unwrap();
        assert_eq!(options.resolve().pivoting.thresholds(), [Some(1e-3), Some(1e-4)]);
    }
}
