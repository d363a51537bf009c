//! The preset, the options file and the threads.

use crate::options::spec::Text;

topic! {
    general: GeneralSettings, "The preset, the options file and the threads";

    /// A named set of defaults for the other options. An option that you set wins, in any order. `ipopt`
    /// takes Ipopt's defaults wherever ours differ; `smart` is the method of Curtis et al. (2012) as printed.
    /// The others are the methods of other papers: see `choosing-a-method.md`.
    preset: Preset = Preset::Default;
    /// The interior-point method, or a sequence of subproblems for it: ℓ1 quadratic programs in a trust region, or the
    /// method of moving asymptotes. Those two use no Hessian.
    algorithm: Algorithm = Algorithm::InteriorPoint;
    /// The most threads that a solve uses. 0 takes `RAYON_NUM_THREADS`, then `OMP_NUM_THREADS`, then the
    /// number of cores. The result does not depend on it.
    threads: usize = 0, in "[0,1024]";
    /// The options file, read at each solve; empty for none. Its values beat those set by calls. The Rust API
    /// reads a file only if this option is set.
    option_file_name: Text = Text::Borrowed("ipopt.opt");
}

choices! {
    Preset {
        Default = "default",
        Ipopt = "ipopt",
        Smart = "smart",
        LuksanVlcek = "luksan-vlcek",
        ByrdOmojokun = "byrd-omojokun",
        Hestenes = "hestenes",
        Pcg1 = "pcg1",
        Pcg2 = "pcg2",
        Paropt = "paropt",
        Sl1qp = "sl1qp",
        Mma = "mma",
    };
    Algorithm { InteriorPoint = "interior-point", Sl1qp = "sl1qp", Mma = "mma" };
}
