//! Arithmetic on four numbers at once, for the kernels in which the compiler does not find the vector instructions.

#[cfg(target_arch = "x86_64")]
use pulp::{cast, x86::V3};

pub(super) type Quad = [f64; 4];

/// AVX2 with fused multiply-adds where [`with_quads`] found them, and else plain arithmetic.
#[derive(Clone, Copy)]
pub(super) struct Quads {
    #[cfg(target_arch = "x86_64")]
    wide: Option<V3>,
}

/// Like [`super::vector::vectorized`]. Once `kernel` is inlined, its operations no longer ask which kind they are.
#[inline(always)]
pub(super) fn with_quads<R>(kernel: impl FnOnce(Quads) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(wide) = V3::try_new() {
        return wide.vectorize(
            #[inline(always)]
            || kernel(Quads { wide: Some(wide) }),
        );
    }
    kernel(Quads::PLAIN)
}

impl Quads {
    const PLAIN: Self = Self {
        #[cfg(target_arch = "x86_64")]
        wide: None,
    };

    /// `a * b + c`.
    #[inline(always)]
    pub fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = self.wide {
            return cast(wide.fma._mm256_fmadd_pd(cast(a), cast(b), cast(c)));
        }
        [a[0] * b[0] + c[0], a[1] * b[1] + c[1], a[2] * b[2] + c[2], a[3] * b[3] + c[3]]
    }

    #[inline(always)]
    pub fn widen(self, a: [f32; 4]) -> Quad {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = self.wide {
            return cast(wide.avx._mm256_cvtps_pd(cast(a)));
        }
        [a[0].into(), a[1].into(), a[2].into(), a[3].into()]
    }

    /// `[a, b, a, b]`.
    #[inline(always)]
    pub fn twice(self, pair: [f64; 2]) -> Quad {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = self.wide {
            return cast(wide.avx._mm256_set_m128d(cast(pair), cast(pair)));
        }
        [pair[0], pair[1], pair[0], pair[1]]
    }

    /// The same from single precision.
    #[inline(always)]
    pub fn widen_twice(self, pair: [f32; 2]) -> Quad {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = self.wide {
            return self.widen(cast(wide.sse2._mm_set1_pd(cast(pair))));
        }
        self.twice([pair[0].into(), pair[1].into()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_of_operation_agree() {
        let evaluate = |quads: Quads| {
            quads.mul_add(
                quads.widen([1.0, 2.0, 3.0, 4.0]),
                quads.twice([5.0, 7.0]),
                quads.widen_twice([0.5, 0.25]),
            )
        };
        assert_eq!([with_quads(evaluate), evaluate(Quads::PLAIN)], [[5.5, 14.25, 15.5, 28.25]; 2]);
    }
}
